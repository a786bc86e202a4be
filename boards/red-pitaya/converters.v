// The Red Pitaya's converters: both inputs of the LTC2145-14, and both outputs of the AD9767, which carry one signal.
// Each output's register is a primitive, because the open tools cannot move an ordinary register into a pin.
// The inputs' are in the fabric: built by those tools, the pins' own were reported dead on one chip.
// X_INTERFACE_IGNORE stops Vivado from guessing a bus from a port's name.
module converters (
    (* X_INTERFACE_IGNORE = "true" *) input wire adc_clk_p,
    (* X_INTERFACE_IGNORE = "true" *) input wire adc_clk_n,
    input wire [13:0] adc_a_code,
    input wire [13:0] adc_b_code,
    output wire adc_stabilise,
    output wire [13:0] dac_code,
    (* X_INTERFACE_IGNORE = "true" *) output wire dac_clk,
    output wire dac_wrt,
    output wire dac_sel,
    (* X_INTERFACE_IGNORE = "true" *) output wire dac_rst,

    (* X_INTERFACE_IGNORE = "true" *) output wire adc_clock,
    output reg [15:0] adc_a_data = 0,
    output reg [15:0] adc_b_data = 0,
    output wire adc_valid,
    output wire [9:0] adc_status,
    (* X_INTERFACE_IGNORE = "true" *) output wire dac_clock,
    input wire [15:0] dac_data,
    output wire dac_ready
);
  localparam integer BITS = 14;
  // Both converters use offset binary behind an inverting amplifier. This is their zero, and inverting the bits that
  // are set in it converts either way.
  localparam [BITS-1:0] ZERO_CODE = 14'h1FFF;

  wire pin_clock, feedback_out, feedback_in, locked, clock, update_clock, write_clock;
  wire [5:0] pll_clocks;
  wire [3:1] later_clocks;

  IBUFDS clock_input (.I(adc_clk_p), .IB(adc_clk_n), .O(pin_clock));

  // Six copies of 125 MHz. The DAC's data change on the first. Its strobes rise 3 and 3.5 ns later, and fall before
  // the next change. The last three follow the first by one, two and three quarters of a period.
  PLLE2_BASE #(
      .CLKIN1_PERIOD(8.0), .DIVCLK_DIVIDE(1), .CLKFBOUT_MULT(8),
      .CLKOUT0_DIVIDE(8), .CLKOUT0_PHASE(45.0),
      .CLKOUT1_DIVIDE(8), .CLKOUT1_PHASE(180.0),
      .CLKOUT2_DIVIDE(8), .CLKOUT2_PHASE(202.5),
      .CLKOUT3_DIVIDE(8), .CLKOUT3_PHASE(135.0),
      .CLKOUT4_DIVIDE(8), .CLKOUT4_PHASE(225.0),
      .CLKOUT5_DIVIDE(8), .CLKOUT5_PHASE(315.0)
  ) pll (
      .CLKIN1(pin_clock), .CLKFBIN(feedback_in), .CLKFBOUT(feedback_out), .RST(1'b0), .PWRDWN(1'b0), .LOCKED(locked),
      .CLKOUT0(pll_clocks[0]), .CLKOUT1(pll_clocks[1]), .CLKOUT2(pll_clocks[2]),
      .CLKOUT3(pll_clocks[3]), .CLKOUT4(pll_clocks[4]), .CLKOUT5(pll_clocks[5])
  );
  BUFG feedback_buffer (.I(feedback_out), .O(feedback_in));
  // No clock until lock: the filters' integrators would never forget a runt pulse.
  BUFGCE clock_buffer (.I(pll_clocks[0]), .CE(locked), .O(clock));
  BUFG update_buffer (.I(pll_clocks[1]), .O(update_clock));
  BUFG write_buffer (.I(pll_clocks[2]), .O(write_clock));
  BUFG one_quarter_buffer (.I(pll_clocks[3]), .O(later_clocks[1]));
  BUFG two_quarters_buffer (.I(pll_clocks[4]), .O(later_clocks[2]));
  BUFG three_quarters_buffer (.I(pll_clocks[5]), .O(later_clocks[3]));

  assign adc_clock = clock;
  assign dac_clock = clock;
  assign adc_valid = 1'b1;
  assign dac_ready = 1'b1;
  assign adc_stabilise = 1'b1;
  assign dac_rst = !locked;

  wire [BITS-1:0] captured_a, captured_b;
  wire [1:0] phase;
  wire [3:0] changes;

  phase_picker #(.WIDTH(2 * BITS), .IDLE({2{ZERO_CODE}})) picker (
      .clock(clock), .later_clocks(later_clocks), .pins({adc_b_code, adc_a_code}), .word({captured_b, captured_a}),
      .phase(phase), .changes(changes)
  );
  assign adc_status = {changes, phase, 1'b1, 2'b00, !locked};

  wire [BITS-1:0] next_code = dac_data[15-:BITS] ^ ZERO_CODE;

  genvar i;
  generate
    for (i = 0; i < BITS; i = i + 1) begin : pins
      ODDR #(.DDR_CLK_EDGE("SAME_EDGE"), .INIT(ZERO_CODE[i])) output_code (
          .C(clock), .CE(1'b1), .D1(next_code[i]), .D2(next_code[i]), .R(1'b0), .S(1'b0), .Q(dac_code[i]));
    end
  endgenerate

  reg channel = 0;
  always @(posedge clock) begin
    adc_a_data <= {captured_a ^ ZERO_CODE, 2'b00};
    adc_b_data <= {captured_b ^ ZERO_CODE, 2'b00};
    channel <= !channel;
  end

  // The DAC's channels take words in turn, so each updates at 62.5 Msps.
  ODDR #(.DDR_CLK_EDGE("SAME_EDGE"), .INIT(1'b0)) select_pin (
      .C(clock), .CE(1'b1), .D1(channel), .D2(channel), .R(1'b0), .S(1'b0), .Q(dac_sel));
  ODDR #(.DDR_CLK_EDGE("SAME_EDGE"), .INIT(1'b0)) update_pin (
      .C(update_clock), .CE(1'b1), .D1(1'b1), .D2(1'b0), .R(1'b0), .S(1'b0), .Q(dac_clk));
  ODDR #(.DDR_CLK_EDGE("SAME_EDGE"), .INIT(1'b0)) write_pin (
      .C(write_clock), .CE(1'b1), .D1(1'b1), .D2(1'b0), .R(1'b0), .S(1'b0), .Q(dac_wrt));
endmodule
