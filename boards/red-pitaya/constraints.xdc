# ADC
set_property -dict {PACKAGE_PIN U18 IOSTANDARD DIFF_HSTL_I_18} [get_ports adc_clk_p]
set_property -dict {PACKAGE_PIN U19 IOSTANDARD DIFF_HSTL_I_18} [get_ports adc_clk_n]
set_property -dict {PACKAGE_PIN V18 IOSTANDARD LVCMOS18} [get_ports adc_stabilise]
set_property -dict {PACKAGE_PIN Y17 IOSTANDARD LVCMOS18} [get_ports {adc_code[0]}]
set_property -dict {PACKAGE_PIN W16 IOSTANDARD LVCMOS18} [get_ports {adc_code[1]}]
set_property -dict {PACKAGE_PIN Y16 IOSTANDARD LVCMOS18} [get_ports {adc_code[2]}]
set_property -dict {PACKAGE_PIN W15 IOSTANDARD LVCMOS18} [get_ports {adc_code[3]}]
set_property -dict {PACKAGE_PIN W14 IOSTANDARD LVCMOS18} [get_ports {adc_code[4]}]
set_property -dict {PACKAGE_PIN Y14 IOSTANDARD LVCMOS18} [get_ports {adc_code[5]}]
set_property -dict {PACKAGE_PIN W13 IOSTANDARD LVCMOS18} [get_ports {adc_code[6]}]
set_property -dict {PACKAGE_PIN V12 IOSTANDARD LVCMOS18} [get_ports {adc_code[7]}]
set_property -dict {PACKAGE_PIN V13 IOSTANDARD LVCMOS18} [get_ports {adc_code[8]}]
set_property -dict {PACKAGE_PIN T14 IOSTANDARD LVCMOS18} [get_ports {adc_code[9]}]
set_property -dict {PACKAGE_PIN T15 IOSTANDARD LVCMOS18} [get_ports {adc_code[10]}]
set_property -dict {PACKAGE_PIN V15 IOSTANDARD LVCMOS18} [get_ports {adc_code[11]}]
set_property -dict {PACKAGE_PIN T16 IOSTANDARD LVCMOS18} [get_ports {adc_code[12]}]
set_property -dict {PACKAGE_PIN V16 IOSTANDARD LVCMOS18} [get_ports {adc_code[13]}]

# DAC
set_property -dict {PACKAGE_PIN M17 IOSTANDARD LVCMOS33 SLEW FAST DRIVE 8} [get_ports dac_wrt]
set_property -dict {PACKAGE_PIN N16 IOSTANDARD LVCMOS33 SLEW FAST DRIVE 8} [get_ports dac_sel]
set_property -dict {PACKAGE_PIN M18 IOSTANDARD LVCMOS33 SLEW FAST DRIVE 8} [get_ports dac_clk]
set_property -dict {PACKAGE_PIN N15 IOSTANDARD LVCMOS33 SLEW FAST DRIVE 8} [get_ports dac_rst]
set_property -dict {PACKAGE_PIN M19 IOSTANDARD LVCMOS33 SLEW SLOW DRIVE 4} [get_ports {dac_code[0]}]
set_property -dict {PACKAGE_PIN M20 IOSTANDARD LVCMOS33 SLEW SLOW DRIVE 4} [get_ports {dac_code[1]}]
set_property -dict {PACKAGE_PIN L19 IOSTANDARD LVCMOS33 SLEW SLOW DRIVE 4} [get_ports {dac_code[2]}]
set_property -dict {PACKAGE_PIN L20 IOSTANDARD LVCMOS33 SLEW SLOW DRIVE 4} [get_ports {dac_code[3]}]
set_property -dict {PACKAGE_PIN K19 IOSTANDARD LVCMOS33 SLEW SLOW DRIVE 4} [get_ports {dac_code[4]}]
set_property -dict {PACKAGE_PIN J19 IOSTANDARD LVCMOS33 SLEW SLOW DRIVE 4} [get_ports {dac_code[5]}]
set_property -dict {PACKAGE_PIN J20 IOSTANDARD LVCMOS33 SLEW SLOW DRIVE 4} [get_ports {dac_code[6]}]
set_property -dict {PACKAGE_PIN H20 IOSTANDARD LVCMOS33 SLEW SLOW DRIVE 4} [get_ports {dac_code[7]}]
set_property -dict {PACKAGE_PIN G19 IOSTANDARD LVCMOS33 SLEW SLOW DRIVE 4} [get_ports {dac_code[8]}]
set_property -dict {PACKAGE_PIN G20 IOSTANDARD LVCMOS33 SLEW SLOW DRIVE 4} [get_ports {dac_code[9]}]
set_property -dict {PACKAGE_PIN F19 IOSTANDARD LVCMOS33 SLEW SLOW DRIVE 4} [get_ports {dac_code[10]}]
set_property -dict {PACKAGE_PIN F20 IOSTANDARD LVCMOS33 SLEW SLOW DRIVE 4} [get_ports {dac_code[11]}]
set_property -dict {PACKAGE_PIN D20 IOSTANDARD LVCMOS33 SLEW SLOW DRIVE 4} [get_ports {dac_code[12]}]
set_property -dict {PACKAGE_PIN D19 IOSTANDARD LVCMOS33 SLEW SLOW DRIVE 4} [get_ports {dac_code[13]}]

# Connector E1: DIO0_P, DIO0_N, DIO1_P, DIO2_P, DIO3_P
set_property -dict {PACKAGE_PIN G17 IOSTANDARD LVCMOS33 PULLTYPE PULLDOWN} [get_ports amplifier_enable]
set_property -dict {PACKAGE_PIN G18 IOSTANDARD LVCMOS33 PULLTYPE PULLDOWN} [get_ports pps]
set_property -dict {PACKAGE_PIN H16 IOSTANDARD LVCMOS33} [get_ports spi_sclk]
set_property -dict {PACKAGE_PIN J18 IOSTANDARD LVCMOS33} [get_ports spi_mosi]
set_property -dict {PACKAGE_PIN K17 IOSTANDARD LVCMOS33} [get_ports spi_cs_n]

# The ADC's data change within 0.6 ns of its clock's falling edge. They are timed from the next rising edge,
# because Vivado pairs that one with the PLL's edge 1 ns after it.
create_clock -name adc_clk -period 8.0 [get_ports adc_clk_p]
set_input_delay -clock adc_clk -min -4.6 [get_ports {adc_code[*]}]
set_input_delay -clock adc_clk -max -3.4 [get_ports {adc_code[*]}]
# The DAC's pins leave from their own registers, so the PLL's phases fix their timing and routing cannot change it.
set_false_path -to [get_ports {dac_code[*] dac_wrt dac_sel dac_clk dac_rst}]

# Only synchronisers and the crossing FIFOs' words pass between the converters' clocks and the core's.
set_max_delay -datapath_only 7.0 -from [get_clocks clk_fpga_0] -to [get_clocks -include_generated_clocks adc_clk]
set_max_delay -datapath_only 7.0 -from [get_clocks -include_generated_clocks adc_clk] -to [get_clocks clk_fpga_0]
set_false_path -from [get_ports pps]
set_false_path -to [get_ports {amplifier_enable spi_sclk spi_mosi spi_cs_n}]
