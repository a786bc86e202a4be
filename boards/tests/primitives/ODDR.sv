// Only the mode in which both inputs are taken on the rising edge.
module ODDR #(parameter DDR_CLK_EDGE = "OPPOSITE_EDGE") (input logic C, CE, D1, D2, R, S, output logic Q);
  logic second = 0;
  if (DDR_CLK_EDGE != "SAME_EDGE") $error("only SAME_EDGE is modelled");
  always @(posedge C or negedge C)
    if (R || S) Q <= S;
    else if (CE && C) {Q, second} <= {D1, D2};
    else if (CE) Q <= second;
endmodule
