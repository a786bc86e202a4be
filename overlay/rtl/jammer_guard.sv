// Keeps a steady tone on one of only two tones from winning every chip. One tone is the suspect, and a running mean
// follows the other. The mean stands in for a suspect that stays above it. In reset, magnitudes pass unchanged.
module jammer_guard (
    input  logic        clk,
    input  logic        rst,
    input  logic [23:0] s_tdata,
    input  logic        s_tvalid,
    input  logic        s_tlast,  // the upper tone. The next pair comes two clocks later or more
    output logic [23:0] m_tdata,  // in the same clock
    output logic        jammed
);
  localparam logic [7:0] PENALTY = 16;

  logic [30:0] level;
  logic [7:0] suspicion;
  logic upper_suspect, above, judging;

  wire [23:0] mean = level[30:7];
  wire [24:0] shortfall = 25'(mean) - 25'(s_tdata);
  wire suspect = s_tlast == upper_suspect;

  assign jammed = suspicion[7];
  assign m_tdata = suspect && jammed ? mean : s_tdata;

  always_ff @(posedge clk) begin
    if (s_tvalid && suspect) above <= shortfall[24];
    if (s_tvalid && !suspect) level <= level - 31'(signed'(shortfall));
    judging <= s_tvalid && s_tlast;
    if (judging) begin
      if (above) suspicion <= suspicion + 8'(!(&suspicion));
      else if (suspicion >= PENALTY) suspicion <= suspicion - PENALTY;
      else {upper_suspect, suspicion} <= {!upper_suspect, 8'd0};
    end
    if (rst) {level, suspicion, upper_suspect, judging} <= '0;
  end
endmodule
