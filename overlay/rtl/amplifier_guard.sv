// Keeps the amplifier on until the interpolator has emptied, and turns it off if the ADC's clock stops:
// the core counts time in samples, so it would never notice.
module amplifier_guard #(
    parameter int TAIL_SAMPLES = 20,
    parameter int STALL_CLOCKS = 255
) (
    input  logic clk,
    input  logic rst,
    input  logic sample_valid,
    input  logic wanted,
    output logic enable
);
  localparam int TAIL_BITS = $clog2(TAIL_SAMPLES + 1);
  localparam int STALL_BITS = $clog2(STALL_CLOCKS + 1);

  logic [TAIL_BITS-1:0] tail;
  logic [STALL_BITS-1:0] patience;

  always_ff @(posedge clk) begin
    if (wanted) tail <= TAIL_BITS'(TAIL_SAMPLES);
    else if (sample_valid && tail != 0) tail <= tail - 1'b1;
    if (sample_valid) patience <= STALL_BITS'(STALL_CLOCKS);
    else if (patience != 0) patience <= patience - 1'b1;
    enable <= tail != 0 && patience != 0;
    if (rst) {tail, patience, enable} <= '0;
  end
endmodule
