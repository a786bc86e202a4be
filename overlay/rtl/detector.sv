// Two energy detectors and the bit decision. A symbol of up to 4,096 pairs gives one word:
// {0, bit, exponent, the top 12 bits of the upper tone's energy, the same bits of the lower tone's}.
module detector (
    input  logic        clk,
    input  logic        rst,
    input  logic [55:0] s_tdata,  // {6'0, last, first, y1, y0}, with y from -2^22 to 2^22
    input  logic        s_tvalid,
    output logic        s_tready,
    output logic [31:0] m_tdata,
    output logic        m_tvalid,
    input  logic        m_tready
);
  localparam int WIDTH = 57;

  // A square is y times its low 17 bits plus y times the rest: one multiplier each.
  logic [2:0] valid, last;
  logic [1:0] first;
  logic ending, scaling, decision;
  logic [5:0] exponent;
  logic [1:0][WIDTH-1:0] energies;

  wire taken = s_tvalid && s_tready;
  wire scaled = energies[0][WIDTH-1] || energies[1][WIDTH-1] || exponent == 0;
  wire unused = ^s_tdata[55:50];

  assign s_tready = !ending;
  assign m_tdata = {1'b0, decision, exponent, energies[1][WIDTH-1-:12], energies[0][WIDTH-1-:12]};

  for (genvar i = 0; i < 2; i++) begin : tone
    logic signed [23:0] y;
    logic signed [41:0] low;
    logic signed [30:0] high;
    logic [44:0] square;
    logic [WIDTH-1:0] energy;

    always_ff @(posedge clk) begin
      if (taken) y <= s_tdata[24*i+:24];
      if (valid[0]) {low, high} <= {42'(y * signed'({1'b0, y[16:0]})), 31'(y * signed'(y[23:17]))};
      if (valid[1]) square <= {28'(high + 31'(low >>> 17)), low[16:0]};
      if (valid[1] && first[1]) energy <= '0;
      else if (valid[2] || scaling && !scaled) energy <= energy + (scaling ? energy : WIDTH'(square));
    end
    assign energies[i] = energy;
  end

  always_ff @(posedge clk) begin
    valid <= {valid[1:0], taken};
    first <= {first[0], s_tdata[48]};
    last <= {last[1:0], taken && s_tdata[49]};
    if (taken) ending <= s_tdata[49];
    if (last[2]) {scaling, exponent} <= {1'b1, 6'(WIDTH - 12)};
    if (scaling) begin
      decision <= energies[1] > energies[0];
      if (scaled) {scaling, m_tvalid} <= 2'b01;
      else exponent <= exponent - 1'b1;
    end
    if (m_tvalid && m_tready) {ending, m_tvalid} <= '0;
    if (rst) {valid, last, ending, scaling, m_tvalid} <= '0;
  end
endmodule
