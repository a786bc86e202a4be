# V_P and V_N on the analogue header. Vivado wants a standard for them, and ignores it.
set_property -dict {PACKAGE_PIN K9 IOSTANDARD LVCMOS33} [get_ports analog_p]
set_property -dict {PACKAGE_PIN L10 IOSTANDARD LVCMOS33} [get_ports analog_n]

# Pmod A: pin 1 (pulses), 2 (amplifier) and 3 (pps). Pmod B: pin 4 (clock), 2 (data) and 1 (select).
set_property -dict {PACKAGE_PIN Y18 IOSTANDARD LVCMOS33 SLEW FAST DRIVE 12} [get_ports pulses]
set_property -dict {PACKAGE_PIN Y19 IOSTANDARD LVCMOS33 PULLTYPE PULLDOWN} [get_ports amplifier_enable]
set_property -dict {PACKAGE_PIN Y16 IOSTANDARD LVCMOS33 PULLTYPE PULLDOWN} [get_ports pps]
set_property -dict {PACKAGE_PIN T10 IOSTANDARD LVCMOS33} [get_ports spi_sclk]
set_property -dict {PACKAGE_PIN Y14 IOSTANDARD LVCMOS33} [get_ports spi_mosi]
set_property -dict {PACKAGE_PIN W14 IOSTANDARD LVCMOS33} [get_ports spi_cs_n]

set_false_path -to [get_ports pulses]

# Only synchronisers and the crossing FIFOs' words pass between the converters' clocks and the core's.
set_max_delay -datapath_only 7.0 -from [get_clocks clk_fpga_0] -to [get_clocks -include_generated_clocks clk_fpga_1]
set_max_delay -datapath_only 7.0 -from [get_clocks -include_generated_clocks clk_fpga_1] -to [get_clocks clk_fpga_0]
set_false_path -from [get_ports pps]
set_false_path -to [get_ports {amplifier_enable spi_sclk spi_mosi spi_cs_n}]
