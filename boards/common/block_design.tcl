# The block design of every board: the processor, the modem and the board's converters.
# open_flow/board.sv is the same for the open tools.
# board.tcl supplies `rates`, `pins` and `uses_reference_clock`.

proc configure {cell settings} {
  foreach {key value} $settings {lappend properties CONFIG.$key $value}
  set_property -dict $properties [get_bd_cells $cell]
}

proc wire {source args} {
  foreach sink $args {connect_bd_net [get_bd_pins $source] [get_bd_pins $sink]}
}

proc bus {master slave} {
  connect_bd_intf_net [get_bd_intf_pins $master] [get_bd_intf_pins $slave]
}

proc map {space segment offset range} {
  assign_bd_address -offset $offset -range $range -target_address_space [get_bd_addr_spaces $space] \
    [get_bd_addr_segs $segment] -force
}

create_bd_design $design

# PYNQ keeps the processor as the image booted it, and takes only the fabric clocks' divisors from this design.
# So the I/O PLL is pinned to the image's 1000 MHz: FCLK0 and FCLK1 are both 100 MHz.
create_bd_cell -type ip -vlnv xilinx.com:ip:processing_system7:5.5 ps
configure ps {
  PCW_USE_M_AXI_GP0 1  PCW_USE_S_AXI_HP0 1  PCW_S_AXI_HP0_DATA_WIDTH 64
  PCW_USE_FABRIC_INTERRUPT 1  PCW_IRQ_F2P_INTR 1  PCW_EN_CLK0_PORT 1  PCW_EN_CLK1_PORT 1
  PCW_FPGA0_PERIPHERAL_FREQMHZ 100  PCW_FPGA1_PERIPHERAL_FREQMHZ 100
  PCW_OVERRIDE_BASIC_CLOCK 1  PCW_ARMPLL_CTRL_FBDIV 40  PCW_DDRPLL_CTRL_FBDIV 32  PCW_IOPLL_CTRL_FBDIV 30
  PCW_FCLK0_PERIPHERAL_DIVISOR0 10  PCW_FCLK0_PERIPHERAL_DIVISOR1 1
  PCW_FCLK1_PERIPHERAL_DIVISOR0 10  PCW_FCLK1_PERIPHERAL_DIVISOR1 1
}
foreach clock {0 1} {
  foreach key {DIVISOR0 DIVISOR1} {
    set chosen($key) [get_property CONFIG.PCW_FCLK${clock}_PERIPHERAL_$key [get_bd_cells ps]]
  }
  if {$chosen(DIVISOR0) * $chosen(DIVISOR1) != 10} {
    error "Vivado changed the divisors of FCLK$clock, which must divide 1000 MHz by 10."
  }
}
make_bd_intf_pins_external [get_bd_intf_pins ps/DDR]
make_bd_intf_pins_external [get_bd_intf_pins ps/FIXED_IO]

create_bd_cell -type module -reference modem_ip modem
configure modem $rates
create_bd_cell -type module -reference converters converters

# The modem speaks the processor's own AXI3, so nothing stands between them.
bus ps/M_AXI_GP0 modem/s_axi
bus modem/m_axi ps/S_AXI_HP0

# Nothing on the bus runs on a converter's clock, so registers answer even when that clock is missing.
wire ps/FCLK_CLK0 ps/M_AXI_GP0_ACLK ps/S_AXI_HP0_ACLK modem/aclk
wire ps/FCLK_RESET0_N modem/aresetn
wire modem/irq ps/IRQ_F2P

foreach name {adc_clock adc_a_data adc_b_data adc_valid adc_status dac_clock dac_ready} {
  wire converters/$name modem/$name
}
wire modem/dac_data converters/dac_data
if {$uses_reference_clock} {wire ps/FCLK_CLK1 converters/reference_clock}

set modem_pins {pps I 1  amplifier_enable O 1  spi_sclk O 1  spi_mosi O 1  spi_cs_n O 1}
foreach cell {modem converters} outside [list $modem_pins $pins] {
  foreach {name direction width} $outside {
    create_bd_port -dir $direction {*}[expr {$width > 1 ? "-from [expr {$width - 1}] -to 0" : ""}] $name
    connect_bd_net [get_bd_ports $name] [get_bd_pins $cell/$name]
  }
}

map ps/Data modem/s_axi/reg0 0x43C00000 0x00010000
map modem/m_axi ps/S_AXI_HP0/HP0_DDR_LOWOCM 0x00000000 0x20000000

validate_bd_design
save_bd_design
