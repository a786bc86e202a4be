// The Gold-code synchroniser of Li, Zhang, Benson and Kastner, extended to hopped preambles.
// At each step, every chip adds its hop's difference of magnitudes to the running correlation of the preamble that
// would have that chip now. The last chip completes one. Each sample gets one answer.
// It can search a second input too, if each of that one's samples goes just before the first input's.
module code_sync (
    input  logic        clk,
    input  logic        rst,
    input  logic [23:0] code_carrier,
    input  logic [23:0] code_spacing,
    input  logic [23:0] code_step,  // in 4,096ths of a sample, less one sample
    input  logic [4:0]  code_shape_chips,
    input  logic [4:0]  code_shape_hops,
    input  logic [4:0]  code_shape_period,
    input  logic [2:0]  code_shape_symbol,
    input  logic [31:0] code_chips,
    input  logic [31:0] code_orthogonal,
    input  logic [6:0]  code_votes_least,
    input  logic [6:0]  code_votes_sure,
    input  logic [15:0] s_tdata,
    input  logic        s_tuser,   // the sample is of the second input
    input  logic        s_tvalid,
    output logic        s_tready,
    output logic [29:0] m_tdata,   // {a preamble seems to end here, its correlation}; holds until the next sample
    output logic        m_tuser,   // and so is this answer
    output logic        m_tvalid
);
  localparam int MAGNITUDE_BITS = 24;
  localparam int SCORE_BITS = 30;
  localparam int SIZE_BITS = SCORE_BITS - 1;  // of a score's magnitude
  localparam int VOTE_BITS = 8;
  localparam int CHIP_BITS = 5;
  localparam int PLACE_BITS = 10;
  localparam int TIME_BITS = 24;
  localparam int FRACTION_BITS = 12;
  localparam logic [TIME_BITS-1:0] ONE_SAMPLE = 1 << FRACTION_BITS;
  // The stages of a chip. Only the last chip, which completes a correlation, goes on past WRITE.
  localparam int READ = 0, ADD = 1, WRITE = 2, COMPARE = 3, JUDGE = 4;

  typedef struct packed {
    logic [1:0] votes;
    logic signed [MAGNITUDE_BITS:0] difference;
  } chip_t;

  typedef struct packed {
    logic signed [VOTE_BITS-1:0] votes;
    logic signed [SCORE_BITS-1:0] orthogonal;
    logic signed [SCORE_BITS-1:0] score;
  } correlation_t;

  logic [TIME_BITS-1:0] until_step;
  logic starting, clearing, searching, bank_ready, magnitude_valid, magnitude_last, guarded_valid, guarded_last, jammed;
  logic second;  // of the last sample taken, and so of the whole of a step's work
  logic [MAGNITUDE_BITS-1:0] magnitude, guarded;

  wire ends_step = until_step[TIME_BITS-1:FRACTION_BITS] == 0;
  wire taken = s_tvalid && s_tready;

  assign s_tready = bank_ready && !clearing && !searching;

  tone_bank bank (
      .clk, .rst, .carrier(code_carrier), .spacing(code_spacing),
      .last_tone({code_shape_hops, 1'b1}), .last_step(code_shape_symbol),
      .s_tdata({s_tuser, ends_step, s_tdata}), .s_tvalid(taken), .s_tready(bank_ready),
      .m_tdata(magnitude), .m_tvalid(magnitude_valid), .m_tlast(magnitude_last)
  );

  // With more than one hop, the other hops outvote a jammer.
  logic [1:0][MAGNITUDE_BITS-1:0] each_guarded;
  logic [1:0] each_jammed;

  for (genvar i = 0; i < 2; i++) begin : g_guards
    jammer_guard guard (
        .clk, .rst(rst || code_shape_hops != 0), .s_tdata(magnitude), .s_tvalid(magnitude_valid && second == 1'(i)),
        .s_tlast(magnitude_last), .m_tdata(each_guarded[i]), .jammed(each_jammed[i])
    );
  end

  always_ff @(posedge clk) begin
    guarded <= each_guarded[second];
    guarded_valid <= magnitude_valid && !rst;
    guarded_last <= magnitude_last;
    jammed <= each_jammed[second];
  end

  chip_t shaped;
  logic shaped_valid, shaped_last;

  chip_shaper shaper (
      .clk, .rst, .s_tdata(guarded), .s_tvalid(guarded_valid), .s_tlast(guarded_last),
      .m_tdata(shaped), .m_tvalid(shaped_valid), .m_tlast(shaped_last)
  );

  // The walk over the chips, one a clock. A correlation's place in the ring is the step at which its first chip came.
  logic [$bits(chip_t)-1:0] hops[2**CHIP_BITS];
  (* ram_style = "block" *) logic [$bits(correlation_t)-1:0] ring[2**(1+PLACE_BITS)];
  logic [CHIP_BITS-1:0] hop, chip;
  logic [PLACE_BITS-1:0] now;
  logic [WRITE:READ][PLACE_BITS-1:0] place;
  logic [WRITE:READ] walking;
  logic [JUDGE:ADD] last;
  logic code_high, orthogonal_high;
  chip_t heard;
  correlation_t so_far, sum;

  wire last_chip = walking[READ] && chip == code_shape_chips;
  wire signed [SCORE_BITS-1:0] difference = SCORE_BITS'(heard.difference);
  wire signed [VOTE_BITS-1:0] votes = VOTE_BITS'(heard.votes);
  wire agrees = code_high != difference[SCORE_BITS-1];

  always_ff @(posedge clk) begin
    if (walking[READ]) so_far <= chip == 0 ? '0 : ring[{second, place[READ]}];
    if (walking[WRITE] || clearing) ring[{second, place[WRITE]}] <= sum;
  end

  always_ff @(posedge clk) begin
    walking[WRITE:ADD] <= walking[ADD:READ];
    place[WRITE:ADD] <= place[ADD:READ];
    last <= {last[COMPARE:ADD], last_chip};
    if (shaped_valid) hops[hop] <= shaped;
    if (shaped_valid || walking[READ]) hop <= hop == code_shape_hops || last_chip ? '0 : hop + 1'b1;
    if (shaped_valid && shaped_last) begin
      walking[READ] <= 1'b1;
      chip <= '0;
      place[READ] <= now;
      if (!second) now <= now + 1'b1;
    end
    if (walking[READ]) begin
      walking[READ] <= !last_chip;
      chip <= chip + 1'b1;
      place[READ] <= place[READ] - PLACE_BITS'(code_shape_period) - 1'b1;
      heard <= hops[hop];
      code_high <= code_chips[chip];
      orthogonal_high <= code_orthogonal[chip];
    end
    if (walking[ADD]) begin
      sum.score <= code_high ? so_far.score + difference : so_far.score - difference;
      sum.orthogonal <= orthogonal_high ? so_far.orthogonal + difference : so_far.orthogonal - difference;
      sum.votes <= agrees ? so_far.votes + votes : so_far.votes - votes;
    end
    if (taken) second <= s_tuser;
    if (clearing) begin
      if (place[WRITE] == '1) begin
        clearing <= second;
        second <= 1'b0;
      end
      place[WRITE] <= place[WRITE] + 1'b1;
    end
    if (rst) begin
      sum <= '0;  // which `clearing` then writes all round the ring
      clearing <= 1'b1;
      second <= 1'b1;
      walking <= '0;
      last <= '0;
      place[WRITE] <= '0;
      hop <= '0;
      now <= '0;
    end
  end

  // The threshold is seven times the running mean of the orthogonal correlation's magnitude. That mean moves eight
  // times as fast until the first whole correlation, and nothing is found before then.
  localparam int MEMORY_BITS = 9;
  localparam int LEVEL_BITS = SIZE_BITS + MEMORY_BITS;
  localparam int THRESHOLD_BITS = SIZE_BITS + 3;

  logic [1:0][LEVEL_BITS-1:0] levels;
  logic [LEVEL_BITS-1:0] level;  // this input's
  logic [SIZE_BITS-1:0] size;
  logic signed [SIZE_BITS:0] change;
  logic [THRESHOLD_BITS-1:0] threshold;
  logic signed [VOTE_BITS-1:0] counted;
  logic filling, over, sure, likely, found;

  wire [SIZE_BITS-1:0] mean = level[MEMORY_BITS+:SIZE_BITS];
  wire [SIZE_BITS-1:0] positive_score = sum.score[SIZE_BITS-1:0];
  // One tone against its mean gives fewer votes than two against each other, so each chip gets half a vote more.
  wire [VOTE_BITS-1:0] extra_votes = jammed ? VOTE_BITS'(code_shape_chips) >> 1 : '0;
  wire [LEVEL_BITS-1:0] new_level = level + (filling ? LEVEL_BITS'(change) << 3 : LEVEL_BITS'(change));

  assign m_tdata = {found, positive_score};
  assign m_tuser = second;

  always_ff @(posedge clk) begin
    level <= levels[second];
    if (taken && !s_tuser || starting) until_step <= until_step + (ends_step ? code_step : -ONE_SAMPLE);
    starting <= rst;
    if (taken) searching <= ends_step;
    if (last[WRITE]) begin
      size <= SIZE_BITS'(sum.orthogonal[SCORE_BITS-1] ? -sum.orthogonal : sum.orthogonal);
      threshold <= (THRESHOLD_BITS'(mean) << 3) - THRESHOLD_BITS'(mean);
      counted <= sum.votes + extra_votes;
      if (place[WRITE] == 0) filling <= 1'b0;
    end
    if (last[COMPARE]) begin
      change <= {1'b0, size} - {1'b0, mean};
      over <= THRESHOLD_BITS'(positive_score) > threshold;
      sure <= counted >= signed'(VOTE_BITS'(code_votes_sure));
      likely <= counted >= signed'(VOTE_BITS'(code_votes_least));
    end
    if (last[JUDGE]) begin
      if (second) levels[1] <= new_level;
      else levels[0] <= new_level;
      searching <= 1'b0;
    end
    m_tvalid <= last[JUDGE] || taken && !ends_step;
    if (last[JUDGE] || taken) found <= last[JUDGE] && (sure || likely && over) && sum.score > 0 && !filling;
    if (rst) begin
      until_step <= '0;
      searching <= 1'b0;
      levels <= '0;
      filling <= 1'b1;
      m_tvalid <= 1'b0;
    end
  end
endmodule
