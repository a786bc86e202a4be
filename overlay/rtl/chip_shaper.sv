// Turns each pair of magnitudes, lower tone first, into their difference and 0 to 3 votes: one for each of the
// ratios 1.25, 1.75 and 3 that they exceed. Votes do not depend on the level, so no one tone can outweigh the rest.
module chip_shaper (
    input  logic        clk,
    input  logic        rst,
    input  logic [23:0] s_tdata,
    input  logic        s_tvalid,
    input  logic        s_tlast,
    output logic [26:0] m_tdata,  // {votes, upper - lower}
    output logic        m_tvalid,
    output logic        m_tlast
);
  logic upper_next;
  logic [1:0] valid, last;
  logic [23:0] lower, smaller, gap;
  logic [24:0] difference;
  logic [25:0] thrice;

  // Pairs come two clocks apart or more, so a value made in one clock still holds in the second after it.
  wire paired = s_tvalid && upper_next;
  wire [24:0] new_difference = 25'(s_tdata) - 25'(lower);
  wire [25:0] four_gaps = {gap, 2'd0};

  // Making the smaller one odd keeps noise of under a count from giving full votes.
  always_ff @(posedge clk) begin
    if (s_tvalid) {upper_next, lower} <= {!upper_next, s_tdata};
    if (paired) {difference, smaller} <= {new_difference, (new_difference[24] ? s_tdata : lower) | 24'd1};
    if (valid[0]) begin
      gap <= (difference[23:0] ^ {24{difference[24]}}) + 24'(difference[24]);
      thrice <= 26'(smaller) + 26'({smaller, 1'b0});
    end
    if (valid[1]) begin
      m_tdata[24:0] <= difference;
      m_tdata[26:25] <= 25'(gap) > {smaller, 1'b0} ? 2'd3 : four_gaps > thrice ? 2'd2 : 2'(four_gaps > 26'(smaller));
    end
    {m_tvalid, valid} <= {valid, paired};
    {m_tlast, last} <= {last, s_tlast};
    if (rst) {upper_next, valid, m_tvalid} <= '0;
  end
endmodule
