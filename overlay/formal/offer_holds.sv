// The AXI rule for a source: once it offers a word, the offer stands unchanged until it is taken.
module offer_holds #(
    parameter int WIDTH = 1,
    parameter bit ASSUMED = 0  // of a source outside the design
) (
    input logic clk, rst,
    input logic [WIDTH-1:0] data,
    input logic valid, ready
);
  logic stalled = 1'b0;
  logic [WIDTH-1:0] offered;

  always_ff @(posedge clk) begin
    stalled <= valid && !ready && !rst;
    offered <= data;
    if (stalled && !ASSUMED) assert (valid && data == offered);
    if (stalled && ASSUMED) assume (valid && data == offered);
  end
endmodule
