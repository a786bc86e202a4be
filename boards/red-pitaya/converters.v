// Input 1 of the LTC2145-14, and both outputs of the AD9767, which carry the same signal.
// X_INTERFACE_IGNORE stops Vivado from guessing a bus from a port's name.
module converters (
    (* X_INTERFACE_IGNORE = "true" *) input wire adc_clk_p,
    (* X_INTERFACE_IGNORE = "true" *) input wire adc_clk_n,
    input wire [13:0] adc_code,
    output wire adc_stabilise,
    (* IOB = "TRUE" *) output reg [13:0] dac_code = 14'h1FFF,
    (* X_INTERFACE_IGNORE = "true" *) output wire dac_clk,
    output wire dac_wrt,
    output wire dac_sel,
    (* X_INTERFACE_IGNORE = "true" *) output wire dac_rst,

    (* X_INTERFACE_IGNORE = "true" *) output wire adc_clock,
    output reg [15:0] adc_data = 0,
    output wire adc_valid,
    (* X_INTERFACE_IGNORE = "true" *) output wire dac_clock,
    input wire [15:0] dac_data,
    output wire dac_ready
);
  wire pin_clock, feedback_out, feedback_in, locked, clock, update_clock, write_clock;
  wire [2:0] pll_clocks;

  IBUFDS clock_input (.I(adc_clk_p), .IB(adc_clk_n), .O(pin_clock));

  // Three copies of 125 MHz. The first is 1 ns late, since the ADC's data settle too late for the Zynq's setup time.
  // The DAC's strobes rise 3 and 3.5 ns after its data change, and fall before the next.
  PLLE2_BASE #(
      .CLKIN1_PERIOD(8.0), .DIVCLK_DIVIDE(1), .CLKFBOUT_MULT(8),
      .CLKOUT0_DIVIDE(8), .CLKOUT0_PHASE(45.0),
      .CLKOUT1_DIVIDE(8), .CLKOUT1_PHASE(180.0),
      .CLKOUT2_DIVIDE(8), .CLKOUT2_PHASE(202.5)
  ) pll (
      .CLKIN1(pin_clock), .CLKFBIN(feedback_in), .CLKFBOUT(feedback_out), .RST(1'b0), .PWRDWN(1'b0), .LOCKED(locked),
      .CLKOUT0(pll_clocks[0]), .CLKOUT1(pll_clocks[1]), .CLKOUT2(pll_clocks[2])
  );
  BUFG feedback_buffer (.I(feedback_out), .O(feedback_in));
  // No clock until lock: the filters' integrators would never forget a runt pulse.
  BUFGCE clock_buffer (.I(pll_clocks[0]), .CE(locked), .O(clock));
  BUFG update_buffer (.I(pll_clocks[1]), .O(update_clock));
  BUFG write_buffer (.I(pll_clocks[2]), .O(write_clock));

  assign {adc_clock, dac_clock} = {2{clock}};
  assign {adc_valid, dac_ready, adc_stabilise} = 3'b111;
  assign dac_rst = !locked;

  // Both converters use offset binary behind an inverting amplifier: keep the top bit and invert the rest.
  (* IOB = "TRUE" *) reg [13:0] captured = 14'h1FFF;
  reg channel = 0;
  always @(posedge clock) begin
    captured <= adc_code;
    adc_data <= {captured[13], ~captured[12:0], 2'b00};
    dac_code <= {dac_data[15], ~dac_data[14:2]};
    channel <= !channel;
  end

  // The DAC's channels take words in turn, so each updates at 62.5 Msps.
  ODDR #(.DDR_CLK_EDGE("SAME_EDGE")) select_pin (
      .C(clock), .CE(1'b1), .D1(channel), .D2(channel), .R(1'b0), .S(1'b0), .Q(dac_sel));
  ODDR #(.DDR_CLK_EDGE("SAME_EDGE")) update_pin (
      .C(update_clock), .CE(1'b1), .D1(1'b1), .D2(1'b0), .R(1'b0), .S(1'b0), .Q(dac_clk));
  ODDR #(.DDR_CLK_EDGE("SAME_EDGE")) write_pin (
      .C(write_clock), .CE(1'b1), .D1(1'b1), .D2(1'b0), .R(1'b0), .S(1'b0), .Q(dac_wrt));
endmodule
