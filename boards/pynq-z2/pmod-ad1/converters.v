// In: the two AD7476A converters of a Pmod AD1, at 1 Msps. Out: a one-bit sigma-delta stream, for an RC low-pass.
// All of it runs on the processor's 100 MHz, so it needs no PLL, and samples flow even with nothing plugged in.
module converters (
    output wire adc_cs_n,
    output wire adc_sclk,
    input wire [1:0] adc_serial,
    output wire pulses,

    input wire reference_clock,
    output wire adc_clock,
    output reg [15:0] adc_a_data = 0,
    output reg [15:0] adc_b_data = 0,
    output reg adc_valid = 0,
    output wire [9:0] adc_status,
    output wire dac_clock,
    input wire [15:0] dac_data,
    output wire dac_ready
);
  // A microsecond has 20 slots of 5 ticks. The serial clock falls in the middle of each of the first 16.
  localparam integer TICKS = 5, SLOTS = 20, BITS = 16;

  wire clock;
  BUFG clock_buffer (.I(reference_clock), .O(clock));
  assign adc_clock = clock;
  assign dac_clock = clock;

  reg [2:0] tick = 0;
  reg [4:0] slot = SLOTS - 1;
  wire slot_ends = tick == TICKS - 1;

  always @(posedge clock) begin
    tick <= slot_ends ? 3'd0 : tick + 1'b1;
    if (slot_ends) slot <= slot == SLOTS - 1 ? 5'd0 : slot + 1'b1;
  end

  // Both edges of `clock` give the serial clock equal halves of 25 ns. The converter needs 20.
  wire resting = slot >= BITS;
  wire deselected = slot > BITS;
  ODDR #(.DDR_CLK_EDGE("SAME_EDGE"), .INIT(1'b1)) clock_pin (
      .C(clock), .CE(1'b1), .D1(resting || tick <= 2), .D2(resting || tick < 2), .R(1'b0), .S(1'b0), .Q(adc_sclk));
  ODDR #(.DDR_CLK_EDGE("SAME_EDGE"), .INIT(1'b1)) select_pin (
      .C(clock), .CE(1'b1), .D1(deselected), .D2(deselected), .R(1'b0), .S(1'b0), .Q(adc_cs_n));

  // A bit is good from 40 to 59.5 ns after the edge that sends it. It is read at 55 ns, which leaves 15 ns for the way
  // out and back. The first of the four leading zeros has no such edge, and is not kept.
  reg [1:0] sampled = 0, absent = 0;
  reg [BITS-2:0] frame_a = 0, frame_b = 0;
  wire [1:0] unanswered = {|frame_b[14:12], |frame_a[14:12]};
  wire frame_ends = slot_ends && slot == BITS;

  always @(posedge clock) begin
    sampled <= adc_serial;
    if (slot_ends) begin
      frame_a <= {frame_a[BITS-3:0], sampled[0]};
      frame_b <= {frame_b[BITS-3:0], sampled[1]};
    end
    adc_valid <= frame_ends;
    if (frame_ends) begin
      absent <= unanswered;
      adc_a_data <= unanswered[0] ? 16'd0 : {!frame_a[11], frame_a[10:0], 4'b0000};
      adc_b_data <= unanswered[1] ? 16'd0 : {!frame_b[11], frame_b[10:0], 4'b0000};
    end
  end
  assign adc_status = {7'b0, absent, 1'b0};

  // The carry of a running sum is high on exactly the share of clocks that the sample asks for.
  reg [16:0] sum = 0;
  assign dac_ready = 1'b1;
  always @(posedge clock) sum <= {1'b0, sum[15:0]} + {1'b0, !dac_data[15], dac_data[14:0]};
  ODDR #(.DDR_CLK_EDGE("SAME_EDGE"), .INIT(1'b0)) pulse_pin (
      .C(clock), .CE(1'b1), .D1(sum[16]), .D2(sum[16]), .R(1'b0), .S(1'b0), .Q(pulses));
endmodule
