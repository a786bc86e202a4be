# Pmod B's lower row, pins 7 to 10. The pull-ups make a missing converter read as ones.
set_property -dict {PACKAGE_PIN V16 IOSTANDARD LVCMOS33} [get_ports adc_cs_n]
set_property -dict {PACKAGE_PIN W16 IOSTANDARD LVCMOS33 PULLTYPE PULLUP} [get_ports {adc_serial[0]}]
set_property -dict {PACKAGE_PIN V12 IOSTANDARD LVCMOS33 PULLTYPE PULLUP} [get_ports {adc_serial[1]}]
set_property -dict {PACKAGE_PIN W13 IOSTANDARD LVCMOS33} [get_ports adc_sclk]

# Pmod A: pin 1 (pulses), 2 (amplifier) and 3 (pps). Pmod B: pin 4 (clock), 2 (data) and 1 (select).
set_property -dict {PACKAGE_PIN Y18 IOSTANDARD LVCMOS33 SLEW FAST DRIVE 12} [get_ports pulses]
set_property -dict {PACKAGE_PIN Y19 IOSTANDARD LVCMOS33 PULLTYPE PULLDOWN} [get_ports amplifier_enable]
set_property -dict {PACKAGE_PIN Y16 IOSTANDARD LVCMOS33 PULLTYPE PULLDOWN} [get_ports pps]
set_property -dict {PACKAGE_PIN T10 IOSTANDARD LVCMOS33} [get_ports spi_sclk]
set_property -dict {PACKAGE_PIN Y14 IOSTANDARD LVCMOS33} [get_ports spi_mosi]
set_property -dict {PACKAGE_PIN W14 IOSTANDARD LVCMOS33} [get_ports spi_cs_n]
