// A parallel ADC and a parallel DAC, both in offset binary, such as the LTC2247 and the AD9744.
// One 40 MHz oscillator clocks the ADC and this module, which makes the DAC's 10 MHz from it.
// X_INTERFACE_IGNORE stops Vivado from guessing a bus from a port's name.
module converters (
    input wire oscillator,
    input wire [13:0] adc_code,
    (* IOB = "TRUE" *) output reg [13:0] dac_code = 14'h2000,
    (* IOB = "TRUE", X_INTERFACE_IGNORE = "true" *) output reg dac_clk = 0,

    (* X_INTERFACE_IGNORE = "true" *) output wire adc_clock,
    output reg [15:0] adc_a_data = 0,
    output wire [15:0] adc_b_data,
    output wire adc_valid,
    output wire [9:0] adc_status,
    (* X_INTERFACE_IGNORE = "true" *) output wire dac_clock,
    input wire [15:0] dac_data,
    output wire dac_ready
);
  wire clock;
  BUFG clock_buffer (.I(oscillator), .O(clock));
  assign adc_clock = clock;
  assign dac_clock = clock;

  // The ADC's outputs change just after the rising edge, so the falling edge is in the middle of the word.
  (* IOB = "TRUE" *) reg [13:0] captured = 14'h2000;
  always @(negedge clock) captured <= adc_code;
  always @(posedge clock) adc_a_data <= {!captured[13], captured[12:0], 2'b00};
  assign adc_b_data = 0;  // for a second ADC, with INPUTS 2 in board.tcl
  assign adc_valid = 1'b1;
  assign adc_status = 0;  // nothing to tell the doctor: see ADC_STATUS in registers.py

  // The DAC's data change as its clock falls, 50 ns from either rising edge.
  reg [1:0] quarter = 0;
  assign dac_ready = quarter == 0;
  always @(posedge clock) begin
    quarter <= quarter + 1'b1;
    dac_clk <= quarter[1];
    if (dac_ready) dac_code <= {!dac_data[15], dac_data[14:2]};
  end
endmodule
