// The PYNQ-Z2 has no fast converters, so this makes do with what the chip has.
// In: the Zynq's own XADC, on its dedicated pins. Out: a one-bit sigma-delta stream, for an RC low-pass.
// X_INTERFACE_IGNORE stops Vivado from guessing a bus from a port's name.
module converters (
    input wire analog_p,
    input wire analog_n,
    (* IOB = "TRUE" *) output reg pulses = 0,

    (* X_INTERFACE_IGNORE = "true" *) input wire reference_clock,  // 100 MHz
    (* X_INTERFACE_IGNORE = "true" *) output wire adc_clock,
    output reg [15:0] adc_a_data = 0,
    output wire [15:0] adc_b_data,
    output reg adc_valid = 0,
    output wire [9:0] adc_status,
    (* X_INTERFACE_IGNORE = "true" *) output wire dac_clock,
    input wire [15:0] dac_data,
    output wire dac_ready
);
  wire feedback, locked, converted, read_done;
  wire [1:0] pll_clocks;
  wire [15:0] result;

  // PYNQ may retune the reference while the overlay runs, and a PLL that loses lock needs a reset: one every 1.3 ms.
  (* ASYNC_REG = "TRUE" *) reg [1:0] locked_seen = 0;
  reg [16:0] unlocked_clocks = 0;
  reg pll_rst = 0;
  always @(posedge reference_clock) begin
    locked_seen <= {locked_seen[0], locked};
    unlocked_clocks <= locked_seen[1] ? 17'd0 : unlocked_clocks + 1'b1;
    pll_rst <= &unlocked_clocks[16:3];
  end

  // 1040 MHz, divided to 104 and 80 MHz. A conversion takes 26 quarters of the first: exactly 1 us.
  PLLE2_BASE #(
      .CLKIN1_PERIOD(10.0), .DIVCLK_DIVIDE(5), .CLKFBOUT_MULT(52), .CLKOUT0_DIVIDE(10), .CLKOUT1_DIVIDE(13)
  ) pll (
      .CLKIN1(reference_clock), .CLKFBIN(feedback), .CLKFBOUT(feedback), .RST(pll_rst), .PWRDWN(1'b0), .LOCKED(locked),
      .CLKOUT0(pll_clocks[0]), .CLKOUT1(pll_clocks[1])
  );
  // No clock until lock: the filters' integrators would never forget a runt pulse.
  BUFGCE adc_buffer (.I(pll_clocks[0]), .CE(locked), .O(adc_clock));
  BUFGCE dac_buffer (.I(pll_clocks[1]), .CE(locked), .O(dac_clock));

  XADC #(
      .INIT_40(16'h0403),  // bipolar, continuous, no averaging, VP/VN
      .INIT_41(16'h3F0E),  // one channel; no alarm but over-temperature
      .INIT_42(16'h0400)   // the converter's clock is a quarter of DCLK
  ) xadc (
      .VP(analog_p), .VN(analog_n), .VAUXP(16'b0), .VAUXN(16'b0), .CONVST(1'b0), .CONVSTCLK(1'b0), .RESET(!locked),
      .DCLK(adc_clock), .EOC(converted), .DEN(converted), .DADDR(7'h03), .DWE(1'b0), .DI(16'b0),
      .DRDY(read_done), .DO(result)
  );

  always @(posedge adc_clock) begin
    adc_valid <= read_done;
    adc_a_data <= {result[15:4], 4'b0000};
  end
  assign adc_b_data = 0;  // there is one input
  assign adc_status = {9'b0, !locked_seen[1]};

  // The carry of a running sum is high on exactly the share of clocks that the sample asks for.
  reg [16:0] sum = 0;
  assign dac_ready = 1'b1;
  always @(posedge dac_clock) begin
    sum <= {1'b0, sum[15:0]} + {1'b0, !dac_data[15], dac_data[14:0]};
    pulses <= sum[16];
  end
endmodule
