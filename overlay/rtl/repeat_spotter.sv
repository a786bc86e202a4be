// Spots a wake-up of repeated words in a band, on either input or in both together. It needs no multiplier.
// pynq_modem/_fabric/model/repeat_spotter.py is the specification. Band samples must come 8 clocks apart or more.
module repeat_spotter (
    input  logic            clk,
    input  logic            rst,
    input  logic            both,       // or else the second input counts as silent
    input  logic [7:0]      lag,        // in band samples, less one
    input  logic [10:0]     window,     // the same
    input  logic [7:0]      threshold,  // in fours
    input  logic [1:0][2:0] angles,     // see quadrants.sv
    input  logic            angles_valid,
    output logic [15:0]     spotted     // band samples at which it was passed. It wraps.
);
  localparam int SUM_BITS = 13, DROPPED_BITS = 2, SIZE_BITS = SUM_BITS - DROPPED_BITS;
  localparam int LANES = 3;  // each input, and their sum
  localparam int TURN = 0, STEP = 1, ADD = 2, JOIN = 3, FOLD = 4, SPAN = 5, COMPARE = 6, COUNT = 7;  // stages

  logic [COUNT:TURN] stage;
  logic [1:0][2:0] newer, older, entering, leaving;  // the last two are turns from one to the other, in the same form
  logic [LANES-1:0][1:0][SIZE_BITS-1:0] parts;       // real and imaginary
  logic [LANES-1:0] over;

  // A delay line's word is steady until the clock after a push, so each is read and pushed at one stage.
  delay_line #(.WIDTH($bits(newer)), .DEPTH(256)) past_angles (
      .clk, .rst, .push(stage[TURN]), .pushed(newer), .back(lag), .word(older)
  );
  delay_line #(.WIDTH($bits(entering)), .DEPTH(2048)) past_turns (
      .clk, .rst, .push(stage[STEP]), .pushed(entering), .back(window), .word(leaving)
  );

  // The real (0) or imaginary (1) part of a turn: 1, 0 or -1.
  function automatic logic signed [2:0] part_of(logic [2:0] turn, logic part);
    return !turn[2] || turn[0] != part ? 3'sd0 : turn[1] ? -3'sd1 : 3'sd1;
  endfunction

  always_ff @(posedge clk) begin
    stage <= {stage[COMPARE:TURN], angles_valid};
    newer <= {both && angles[1][2], angles[1][1:0], angles[0]};
    for (int i = 0; i < 2; i++) entering[i] <= {newer[i][2] && older[i][2], newer[i][1:0] - older[i][1:0]};
    if (stage[COUNT] && |over) spotted <= spotted + 1'b1;
    if (rst) begin
      stage <= '0;
      spotted <= '0;
    end
  end

  for (genvar part = 0; part < 2; part++) begin : g_parts
    for (genvar i = 0; i < 2; i++) begin : g_inputs
      logic signed [2:0] step;
      logic signed [SUM_BITS-1:0] sum;

      always_ff @(posedge clk) begin
        step <= part_of(entering[i], 1'(part)) - part_of(leaving[i], 1'(part));
        if (stage[ADD]) sum <= sum + SUM_BITS'(step);
        if (rst) sum <= '0;
      end
      assign parts[i][part] = sum[DROPPED_BITS+:SIZE_BITS];
    end

    logic [SIZE_BITS-1:0] joined;
    always_ff @(posedge clk) joined <= parts[0][part] + parts[1][part];
    assign parts[2][part] = joined;
  end

  // An octagon stands for the threshold's circle. The sum of two inputs' noises is root two times as large.
  logic [2:0][SIZE_BITS-1:0] limits /* verilator split_var */;  // the threshold times 1, about root two, and 2

  always_ff @(posedge clk) limits[1] <= limits[0] + (limits[0] >> 2) + (limits[0] >> 3);
  assign limits[0] = SIZE_BITS'(threshold);
  assign limits[2] = limits[0] << 1;

  for (genvar lane = 0; lane < LANES; lane++) begin : g_lanes
    logic [1:0][SIZE_BITS-2:0] size;
    logic [SIZE_BITS-1:0] span;
    logic passed;
    wire [SIZE_BITS-1:0] side = limits[lane/2], diagonal = limits[lane/2+1];

    always_ff @(posedge clk) begin
      for (int part = 0; part < 2; part++)  // ones' complement is within a count of the magnitude
        size[part] <= parts[lane][part][SIZE_BITS-2:0] ^ {(SIZE_BITS - 1) {parts[lane][part][SIZE_BITS-1]}};
      span <= {1'b0, size[0]} + {1'b0, size[1]};
      passed <= {1'b0, size[0]} > side || {1'b0, size[1]} > side || span > diagonal;
    end
    assign over[lane] = passed;
  end
endmodule
