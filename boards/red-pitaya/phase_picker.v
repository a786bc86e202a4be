// Reads a parallel bus that has this clock's rate and an unknown phase.
// It samples the pins at four phases, a quarter of a period apart, and notes between which of them the data change.
// After each window, the phase in use steps away from a change beside it. So it comes to rest at least a quarter of a
// period from every change, and follows them if they drift.
module phase_picker #(
    parameter integer WIDTH = 28,
    parameter [WIDTH-1:0] IDLE = 0,  // the word until the first has come through
    parameter integer WINDOW_BITS = 12
) (
    input wire clock,
    input wire [3:1] later_clocks,  // by so many quarters of a period. The open router mishandles falling edges
    input wire [WIDTH-1:0] pins,
    output reg [WIDTH-1:0] word = IDLE,
    output reg [1:0] phase = 0,
    output reg [3:0] changes = 0  // in the last window. Bit n is for the gap from phase n to the next
);
  reg [WIDTH-1:0] sampled_0 = IDLE, sampled_1 = IDLE, sampled_2 = IDLE, sampled_3 = IDLE, waiting_0 = IDLE;

  always @(posedge later_clocks[3]) sampled_0 <= pins;
  always @(posedge clock) sampled_1 <= pins;
  always @(posedge later_clocks[1]) sampled_2 <= pins;
  always @(posedge later_clocks[2]) sampled_3 <= pins;
  // The first would be gone before the last is in. With this, no step has less than half a period.
  always @(posedge later_clocks[1]) waiting_0 <= sampled_0;

  reg [WIDTH-1:0] at_0 = IDLE, at_1 = IDLE, at_2 = IDLE, at_3 = IDLE, previous_3 = IDLE;
  reg [3:0] differs = 0, seen = 0;
  reg [WINDOW_BITS-1:0] elapsed = 0;
  reg window_ends = 0;

  wire [1:0] earlier = phase - 1'b1;

  always @(posedge clock) begin
    at_0 <= waiting_0;
    at_1 <= sampled_1;
    at_2 <= sampled_2;
    at_3 <= sampled_3;
    previous_3 <= at_3;
    word <= phase[1] ? (phase[0] ? at_3 : at_2) : (phase[0] ? at_1 : at_0);

    differs <= {previous_3 != at_0, at_2 != at_3, at_1 != at_2, at_0 != at_1};
    seen <= window_ends ? differs : seen | differs;
    elapsed <= elapsed + 1'b1;
    window_ends <= &elapsed;
    if (window_ends) begin
      changes <= seen;
      if (seen[earlier]) phase <= phase + 1'b1;
      else if (seen[phase]) phase <= earlier;
    end
  end
endmodule
