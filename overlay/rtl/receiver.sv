// The FSK receiver: decimation, frame sync, correlators and detector, under the hop sequencer.
// It finishes with one sample before it takes the next, so no result depends on how many clocks a stage needs.
// Most take under 100, and a short FIFO covers the rest. It is held in reset while the mode is off.
module receiver (
    input  logic        clk,
    input  logic        rst,
    input  logic [1:0]  rx_mode,
    input  logic [2:0]  rx_shift,
    input  logic        rx_host_taps,
    input  logic        rx_both,
    input  logic [31:0] rx_at,
    input  logic [8:0]  average_window,
    input  logic [26:0] average_threshold,
    input  logic [23:0] code_carrier, code_spacing, code_step,
    input  logic [4:0]  code_shape_chips, code_shape_hops, code_shape_period,
    input  logic [2:0]  code_shape_symbol,
    input  logic [31:0] code_chips, code_orthogonal,
    input  logic [6:0]  code_votes_least, code_votes_sure,
    input  logic [2:0]  pattern_select,
    input  logic [31:0] pattern_data,
    input  logic [5:0]  pattern_write,
    input  logic        frame_end_write,
    input  logic [19:0] frame_end_symbols,
    input  logic [11:0] frame_end_timestamp,
    input  logic [31:0] count,         // the number of the next sample
    input  logic [15:0] sample,
    input  logic [15:0] second_sample,  // with `rx_both` it is searched for the code, but not demodulated
    input  logic        sample_valid,
    input  logic [63:0] c_tdata,
    input  logic        c_tvalid,
    output logic        c_tready,
    input  logic        c_tlast,
    output logic [31:0] word,          // for the message ring
    output logic        word_valid,
    output logic [15:0] code_spotted,  // steps at which either input seemed to end a preamble. It wraps.
    output logic        sample_lost,
    output logic        busy
);
  localparam logic [1:0] AVERAGE = 1, CODE = 2, TIMED = 3;  // modes: what starts a frame
  localparam int SAMPLE_BITS = 16;
  localparam int BACKLOG = 32;
  localparam int SCORE_BITS = 29;
  localparam int STAMP_BITS = 30;
  localparam int SYMBOL_BITS = 20;
  // The top bits of the two markers in the message ring. A symbol's word starts with a zero.
  localparam logic [31-STAMP_BITS:0] START_MARKER = 2'b10;
  localparam logic [31-SYMBOL_BITS:0] END_MARKER = 12'hC00;

  typedef enum logic [2:0] {
    FETCH,   // wait for a sample
    WORK,    // wait for the stages that it was given to
    MARK,    // write a frame's start
    WRITE,   // write a symbol
    SETTLE,  // let the count of symbols be compared
    DECIDE   // start or end a frame, and drop the sample
  } state_t;

  typedef struct packed {
    logic found;
    logic [SCORE_BITS-1:0] score;
  } code_answer_t;

  state_t state;
  logic [SAMPLE_BITS-1:0] decimated, x, second_decimated, second_x;
  logic decimated_valid, room, x_valid, unused_valid;
  logic [$clog2(BACKLOG):0] backlog_level;

  cic #(.ORDER(2)) decimator (
      .clk, .rst, .shift(rx_shift), .s_tdata(sample), .s_tvalid(sample_valid),
      .m_tdata(decimated), .m_tvalid(decimated_valid)
  );
  cic #(.ORDER(2)) second_decimator (
      .clk, .rst, .shift(rx_shift), .s_tdata(second_sample), .s_tvalid(sample_valid),
      .m_tdata(second_decimated), .m_tvalid(unused_valid)
  );
  stream_fifo #(.WIDTH(2 * SAMPLE_BITS), .DEPTH(BACKLOG)) backlog (
      .clk, .rst, .s_tdata({second_decimated, decimated}), .s_tvalid(decimated_valid), .s_tready(room),
      .m_tdata({second_x, x}), .m_tvalid(x_valid), .m_tready(state == DECIDE), .level(backlog_level)
  );

  logic restart, trigger, advance, ready, running, in_window, opens, closes, final_symbol, make_taps;
  logic [$bits(code_carrier)-1:0] tone_step, tone_spacing;
  logic [8:0] last_tap;
  logic [$bits(c_tdata)-1:0] made;
  logic made_valid, made_last, taps_idle, taps_ready;

  hop_sequencer sequencer (.*);
  tap_generator generator (
      .clk, .rst, .start(make_taps), .step(tone_step), .spacing(tone_spacing), .last_tap, .idle(taps_idle),
      .m_tdata(made), .m_tvalid(made_valid), .m_tlast(made_last)
  );

  // What this sample is for, and which stages have yet to take it or to answer.
  logic rung_out, watching, emit, swap, first, last, ends_pattern;
  logic to_correlator, to_code, second_first, y_due, sync_due, symbol_due, code_answered, of_second, spotted;
  logic correlator_ready, code_ready, code_valid, y_valid, average_ready, average_valid, detector_ready, symbol_valid;
  logic [47:0] y;  // both correlators' outputs
  code_answer_t code_answer;
  logic [7:0] average_answer;
  logic [31:0] symbol_word;

  wire y_ready = watching ? average_ready : detector_ready;
  wire watch = rx_mode == AVERAGE && !running && rung_out;

  assign c_tready = taps_ready || !rx_host_taps;
  assign code_valid = code_answered && !of_second;

  correlator correlator (
      .clk, .rst, .s_tdata({6'd0, swap, emit, x}), .s_tvalid(to_correlator), .s_tready(correlator_ready),
      .c_tdata(rx_host_taps ? c_tdata : made), .c_tvalid(rx_host_taps ? c_tvalid : made_valid),
      .c_tlast(rx_host_taps ? c_tlast : made_last), .c_tready(taps_ready),
      .m_tdata(y), .m_tvalid(y_valid), .m_tready(y_ready)
  );
  frame_sync average (
      .clk, .rst(rst || running), .window(average_window), .threshold(average_threshold),
      .s_tdata(y), .s_tvalid(y_valid && watching), .s_tready(average_ready),
      .m_tdata(average_answer), .m_tvalid(average_valid), .m_tready(1'b1)
  );
  code_sync code (
      .s_tdata(second_first ? second_x : x), .s_tuser(second_first), .s_tvalid(to_code), .s_tready(code_ready),
      .m_tdata(code_answer), .m_tuser(of_second), .m_tvalid(code_answered), .*
  );
  detector detector (
      .clk, .rst, .s_tdata({6'd0, last, first, y}), .s_tvalid(y_valid && !watching), .s_tready(detector_ready),
      .m_tdata(symbol_word), .m_tvalid(symbol_valid), .m_tready(state == WRITE)
  );

  // The frame. It is open from its first symbol; until then a new peak moves it without a trace.
  logic [31:0] timestamp;
  logic [STAMP_BITS-1:0] frame_timestamp;
  logic [SCORE_BITS:0] bar;
  logic [SYMBOL_BITS-1:0] symbols, limit;
  logic [$bits(last_tap)-1:0] ringing;  // samples since the last frame, whose last symbol is still in the filters
  logic open, accepted, found, stronger, due, fired, long_enough;

  wire [31:0] since = timestamp - rx_at;
  wire accept = rx_mode == TIMED ? due && !fired : found && (stronger || !running);
  wire close = open && (accept || long_enough || ends_pattern);
  wire can_fetch = x_valid && ready && (taps_idle || !(opens || watch));
  wire working = to_correlator || y_due || sync_due || symbol_due && !symbol_valid;
  wire names_this_frame = frame_end_timestamp == frame_timestamp[$bits(frame_end_timestamp)-1:0];
  wire unused = ^{average_answer[7:1], since[30:0]};

  assign trigger = accept;
  assign restart = state == DECIDE && (accept || close);
  assign advance = state == DECIDE;
  assign sample_lost = decimated_valid && !room;
  assign busy = !rst && (backlog_level != 0 || !ready || !taps_idle || word_valid);

  always_ff @(posedge clk) begin
    spotted <= code_answered && code_answer.found;
    if (spotted) code_spotted <= code_spotted + 1'b1;
    if (rst) begin
      spotted <= 1'b0;
      code_spotted <= '0;
    end
  end

  // The score to beat. Once the frame is open it is a quarter higher, so that the frame's own symbols do not beat it.
  always_ff @(posedge clk) begin
    accepted <= state == DECIDE && accept;
    if (state == DECIDE && accept) bar <= '0;
    else if (accepted || state == MARK) bar <= bar + (accepted ? {1'b0, code_answer.score} : bar >> 2);
  end

  always_ff @(posedge clk) begin
    case (state)
      MARK: word <= {START_MARKER, frame_timestamp};
      WRITE: word <= symbol_word;
      default: word <= {END_MARKER, symbols};
    endcase
    word_valid <= state == MARK || state == WRITE || state == DECIDE && close;
    if (rst) word_valid <= 1'b0;
  end

  always_ff @(posedge clk) begin
    stronger <= {1'b0, code_answer.score} > bar;
    due <= !since[31];
    long_enough <= symbols >= limit;
    if (correlator_ready) to_correlator <= 1'b0;
    if (code_ready) begin
      to_code <= to_code && second_first;
      second_first <= 1'b0;
    end
    if (y_valid && y_ready) y_due <= 1'b0;
    if (code_valid || average_valid) begin
      sync_due <= 1'b0;
      found <= code_valid ? code_answer.found : average_answer[0];
    end
    if (frame_end_write && names_this_frame) limit <= frame_end_symbols;

    case (state)
      FETCH:
      if (can_fetch) begin
        watching <= watch;
        emit <= watch || in_window;
        swap <= watch || opens || rx_host_taps;
        first <= opens;
        last <= closes;
        ends_pattern <= closes && final_symbol;
        to_correlator <= 1'b1;
        to_code <= rx_mode == CODE;
        second_first <= rx_both;
        found <= 1'b0;
        y_due <= watch || in_window;
        sync_due <= watch || rx_mode == CODE;
        symbol_due <= closes;
        state <= WORK;
      end
      WORK:
      if (!working) begin
        if (!symbol_due) state <= DECIDE;
        else state <= open ? WRITE : MARK;
      end
      MARK: begin
        open <= 1'b1;
        symbols <= '0;
        limit <= '1;
        state <= WRITE;
      end
      WRITE: begin
        symbols <= symbols + 1'b1;
        state <= SETTLE;
      end
      SETTLE: state <= DECIDE;
      default: begin  // DECIDE
        if (accept) begin
          fired <= 1'b1;
          frame_timestamp <= timestamp[STAMP_BITS-1:0];
        end
        if (close) begin
          open <= 1'b0;
          rung_out <= 1'b0;
          ringing <= '0;
        end else if (!rung_out) begin
          rung_out <= ringing == last_tap;
          ringing <= ringing + 1'b1;
        end
        timestamp <= timestamp + (32'd1 << rx_shift);
        state <= FETCH;
      end
    endcase

    if (rst) begin
      state <= FETCH;
      timestamp <= count;
      rung_out <= 1'b1;
      to_correlator <= 1'b0;
      to_code <= 1'b0;
      open <= 1'b0;
      fired <= 1'b0;
    end
  end
endmodule
