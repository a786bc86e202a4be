// Fourth-order CIC interpolator, paced by its output. Its gain of RATIO**3 is shifted out and the result saturated.
// Holding the third comb's output stands in for one comb and one integrator.
module cic_interpolator #(
    parameter int RATIO = 2
) (
    input  logic        clk,
    input  logic        rst,
    input  logic [17:0] s_tdata,
    output logic        s_tready,  // on every RATIO-th m_tready
    output logic [15:0] m_tdata,
    input  logic        m_tready
);
  localparam int GROWTH = $clog2(RATIO ** 3);
  localparam int BITS = 18 + GROWTH;
  localparam int PHASE_BITS = $clog2(RATIO + 1);

  logic signed [17:0] last1;
  logic signed [18:0] comb1, last2;
  logic signed [19:0] comb2, last3;
  logic signed [20:0] comb3;
  logic [BITS-1:0] sum1, sum2, sum3;
  logic [PHASE_BITS-1:0] phase;
  logic fits;

  assign s_tready = m_tready && phase == 0;
  assign fits = sum3[BITS-1-:3] == '0 || sum3[BITS-1-:3] == '1;

  always_ff @(posedge clk) begin
    if (s_tready) begin
      {comb1, last1} <= {19'($signed(s_tdata)) - 19'(last1), s_tdata};
      {comb2, last2} <= {20'(comb1) - 20'(last2), comb1};
      {comb3, last3} <= {21'(comb2) - 21'(last3), comb2};
    end
    if (m_tready) begin
      phase <= phase == PHASE_BITS'(RATIO - 1) ? '0 : phase + 1'b1;
      sum1 <= sum1 + BITS'(comb3);
      sum2 <= sum2 + sum1;
      sum3 <= sum3 + sum2;
      m_tdata <= fits ? sum3[GROWTH+:16] : {sum3[BITS-1], {15{!sum3[BITS-1]}}};
    end
    if (rst) {comb1, comb2, comb3, last1, last2, last3, sum1, sum2, sum3, phase, m_tdata} <= '0;
  end
endmodule
