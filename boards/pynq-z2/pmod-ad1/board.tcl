# TUL PYNQ-Z2 with Digilent's Pmod AD1, for the open tools, which cannot use the XADC
set part xc7z020clg400-1
set rates {DECIMATION 1  INTERPOLATION 100  ADC_BITS 12  INPUTS 2}
set uses_reference_clock 1
# The ports of converters.v that leave the chip: name, direction, width.
set pins {adc_cs_n O 1  adc_sclk O 1  adc_serial I 2  pulses O 1}
