// A delay line in block RAM: the last DEPTH words pushed, of which any one can be read a clock after
// asking. What came before reset reads as zero.
module delay_line #(
    parameter int WIDTH = 16,
    parameter int DEPTH = 128  // a power of two
) (
    input  logic                     clk,
    input  logic                     rst,
    input  logic                     push,
    input  logic [        WIDTH-1:0] pushed,
    input  logic [$clog2(DEPTH)-1:0] back,  // 0 is the newest
    output logic [        WIDTH-1:0] word
);
  (* ram_style = "block" *) logic [WIDTH-1:0] memory[DEPTH];
  logic [$clog2(DEPTH)-1:0] next, address;
  logic full;

  assign address = next - back - 1'b1;

  always_ff @(posedge clk) begin
    if (push) memory[next] <= pushed;
    if (!full && back >= next) word <= '0;
    else word <= memory[address];
  end

  always_ff @(posedge clk) begin
    if (push) begin
      next <= next + 1'b1;
      if (&next) full <= 1'b1;
    end
    if (rst) begin
      next <= '0;
      full <= 1'b0;
    end
  end
endmodule
