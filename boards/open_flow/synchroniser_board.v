// synchroniser.sv on the processor's clock, as it would be in the overlay.
module board (
    input  wire serial_in,
    output wire serial_out
);
  wire [3:0] fabric_clocks;
  wire clk;

  PS7 ps (.FCLKCLK(fabric_clocks));
  BUFG clock_buffer (.I(fabric_clocks[0]), .O(clk));
  wrapped wrapped (.clk(clk), .serial_in(serial_in), .serial_out(serial_out));
endmodule
