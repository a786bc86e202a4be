// Walks the preloaded pattern: says which samples lie in a symbol's energy window, and has the next symbol's taps
// made while this one lasts. The outputs describe the coming sample; `advance` moves on to the one after.
module hop_sequencer (
    input  logic        clk,
    input  logic        rst,
    input  logic [2:0]  pattern_select,
    input  logic [31:0] pattern_data,
    input  logic [5:0]  pattern_write,  // {length, shape, period, lead, spacing, carrier}
    input  logic        restart,        // back to the first symbol
    input  logic        trigger,        // with `restart`: and start a frame
    input  logic        advance,
    output logic        ready,
    output logic        running,
    output logic        in_window,
    output logic        opens,
    output logic        closes,
    output logic        final_symbol,
    output logic        make_taps,
    output logic [23:0] tone_step,
    output logic [23:0] tone_spacing,
    output logic [8:0]  last_tap
);
  logic [23:0] carriers[8], spacings[8];
  logic [31:0] intervals[16];  // each entry's period, then its lead
  logic [28:0] shapes[8];
  logic [20:0] lengths[8];

  always_ff @(posedge clk) begin
    if (pattern_write[0]) carriers[pattern_select] <= pattern_data[23:0];
    if (pattern_write[1]) spacings[pattern_select] <= pattern_data[23:0];
    if (|pattern_write[3:2]) intervals[{pattern_select, pattern_write[2]}] <= pattern_data;
    if (pattern_write[4]) shapes[pattern_select] <= pattern_data[28:0];
    if (pattern_write[5]) lengths[pattern_select] <= pattern_data[20:0];
  end

  // These describe the next window to open.
  logic [2:0] entry;
  logic [7:0] hop, last_hop;
  logic [19:0] symbol, last_symbol;
  logic [11:0] last_in_window;
  logic last_entry, more, entry_done, hops_done;
  logic [31:0] until_open;  // in 65,536ths of a sample
  logic [11:0] left_in_window;
  logic [1:0] preparing;
  logic new_entry;

  wire first_hop = new_entry || hops_done;
  wire [31:0] interval = intervals[{entry, new_entry}];

  assign {last_in_window, last_tap, last_hop} = shapes[entry];
  assign {last_entry, last_symbol} = lengths[entry];
  assign tone_spacing = spacings[entry];
  assign ready = preparing == 0;
  assign make_taps = preparing[1];

  always_ff @(posedge clk) begin
    preparing <= preparing << 1;
    if (preparing[0]) begin
      hop <= first_hop ? '0 : hop + 1'b1;
      tone_step <= tone_step + (first_hop ? carriers[entry] : tone_spacing << 1);
      symbol <= new_entry ? '0 : symbol + 1'b1;
    end
    if (preparing[1]) {entry_done, hops_done} <= {symbol == last_symbol, hop == last_hop};
    if (preparing[1] || advance && running) until_open <= until_open + (preparing[1] ? interval : 32'hFFFF0000);
    if (advance && opens) begin
      {new_entry, entry} <= {entry_done, entry + 3'(entry_done)};
      {more, preparing[0]} <= {2{!final_symbol}};
      left_in_window <= last_in_window;
      if (entry_done || hops_done) tone_step <= '0;
    end else if (advance && left_in_window != 0) left_in_window <= left_in_window - 1'b1;
    if (rst || restart) begin
      {new_entry, more, preparing} <= 4'b1101;
      {entry, tone_step, until_open, left_in_window} <= '0;
      running <= trigger && !rst;
    end
  end

  assign opens = running && more && until_open[31:16] == 0;
  assign in_window = opens || left_in_window != 0;
  assign closes = opens ? last_in_window == 0 : left_in_window == 1;
  assign final_symbol = opens ? entry_done && last_entry : !more;
endmodule
