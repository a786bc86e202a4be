// Fourth-order CIC decimator. The output is the top 18 bits of a sum whose gain is RATIO**4.
// The last integrator is dumped at each output, which stands in for one comb.
module cic_decimator #(
    parameter int RATIO = 8,
    parameter int INPUT_BITS = 14
) (
    input  logic                  clk,
    input  logic                  rst,
    input  logic [INPUT_BITS-1:0] s_tdata,
    input  logic                  s_tvalid,
    output logic [17:0]           m_tdata,
    output logic                  m_tvalid
);
  localparam int BITS = INPUT_BITS + $clog2(RATIO ** 4);
  localparam int PHASE_BITS = $clog2(RATIO + 1);

  logic [BITS-1:0] sum1, sum2, sum3, dumped, comb1, comb2, comb3, last1, last2, last3;
  logic [PHASE_BITS-1:0] phase;
  logic first;

  assign m_tdata = 18'({comb3, 18'b0} >> BITS);

  always_ff @(posedge clk) begin
    m_tvalid <= s_tvalid && first;
    if (s_tvalid) begin
      first <= phase == PHASE_BITS'(RATIO - 1);
      phase <= phase == PHASE_BITS'(RATIO - 1) ? '0 : phase + 1'b1;
      sum1 <= sum1 + BITS'($signed(s_tdata));
      sum2 <= sum2 + sum1;
      sum3 <= sum3 + sum2;
      dumped <= sum3 + (first ? '0 : dumped);
      if (first) begin
        {comb1, last1} <= {dumped - last1, dumped};
        {comb2, last2} <= {comb1 - last2, comb1};
        {comb3, last3} <= {comb2 - last3, comb2};
      end
    end
    if (rst) begin
      {sum1, sum2, sum3, dumped, comb1, comb2, comb3, last1, last2, last3} <= '0;
      {phase, m_tvalid} <= '0;
      first <= 1'b1;
    end
  end
endmodule
