// modem_top as a block-design cell: Vivado wants plain Verilog there, and finds the buses by these port names.
module modem_ip #(
    parameter integer DECIMATION = 40,
    parameter integer INTERPOLATION = 10,
    parameter integer ADC_BITS = 14
) (
    (* X_INTERFACE_INFO = "xilinx.com:signal:clock:1.0 aclk CLK" *)
    (* X_INTERFACE_PARAMETER = "ASSOCIATED_BUSIF s_axi:s_axis_transmit:s_axis_coefficients:m_axis_capture, ASSOCIATED_RESET aresetn" *)
    input  wire aclk,
    (* X_INTERFACE_INFO = "xilinx.com:signal:reset:1.0 aresetn RST" *)
    (* X_INTERFACE_PARAMETER = "POLARITY ACTIVE_LOW" *)
    input  wire aresetn,

    input  wire [15:0] s_axi_awaddr,
    input  wire s_axi_awvalid,
    output wire s_axi_awready,
    input  wire [31:0] s_axi_wdata,
    input  wire [3:0] s_axi_wstrb,
    input  wire s_axi_wvalid,
    output wire s_axi_wready,
    output wire [1:0] s_axi_bresp,
    output wire s_axi_bvalid,
    input  wire s_axi_bready,
    input  wire [15:0] s_axi_araddr,
    input  wire s_axi_arvalid,
    output wire s_axi_arready,
    output wire [31:0] s_axi_rdata,
    output wire [1:0] s_axi_rresp,
    output wire s_axi_rvalid,
    input  wire s_axi_rready,

    input  wire [15:0] s_axis_transmit_tdata,
    input  wire s_axis_transmit_tlast,
    input  wire s_axis_transmit_tvalid,
    output wire s_axis_transmit_tready,
    input  wire [63:0] s_axis_coefficients_tdata,
    input  wire s_axis_coefficients_tlast,
    input  wire s_axis_coefficients_tvalid,
    output wire s_axis_coefficients_tready,
    output wire [31:0] m_axis_capture_tdata,
    output wire m_axis_capture_tlast,
    output wire m_axis_capture_tvalid,
    input  wire m_axis_capture_tready,

    (* X_INTERFACE_INFO = "xilinx.com:signal:interrupt:1.0 irq INTERRUPT" *)
    (* X_INTERFACE_PARAMETER = "SENSITIVITY LEVEL_HIGH" *)
    output wire irq,

    // Samples are two's complement, aligned to the top of 16 bits.
    (* X_INTERFACE_IGNORE = "true" *) input wire adc_clock,
    input  wire [15:0] adc_data,
    input  wire adc_valid,
    (* X_INTERFACE_IGNORE = "true" *) input wire dac_clock,
    output wire [15:0] dac_data,
    input  wire dac_ready,

    input  wire pps,
    output wire amplifier_enable,
    (* X_INTERFACE_IGNORE = "true" *) output wire spi_sclk,
    output wire spi_mosi,
    output wire spi_cs_n
);
  reg rst = 1'b1;
  always @(posedge aclk) rst <= !aresetn;

  modem_top #(.DECIMATION(DECIMATION), .INTERPOLATION(INTERPOLATION), .ADC_BITS(ADC_BITS)) top (
      .clk(aclk), .rst(rst),
      .s_axil_awaddr(s_axi_awaddr[7:0]), .s_axil_awvalid(s_axi_awvalid), .s_axil_awready(s_axi_awready),
      .s_axil_wdata(s_axi_wdata), .s_axil_wstrb(s_axi_wstrb), .s_axil_wvalid(s_axi_wvalid),
      .s_axil_wready(s_axi_wready), .s_axil_bresp(s_axi_bresp), .s_axil_bvalid(s_axi_bvalid),
      .s_axil_bready(s_axi_bready), .s_axil_araddr(s_axi_araddr[7:0]), .s_axil_arvalid(s_axi_arvalid),
      .s_axil_arready(s_axi_arready), .s_axil_rdata(s_axi_rdata), .s_axil_rresp(s_axi_rresp),
      .s_axil_rvalid(s_axi_rvalid), .s_axil_rready(s_axi_rready),
      .s_transmit_tdata(s_axis_transmit_tdata), .s_transmit_tvalid(s_axis_transmit_tvalid),
      .s_transmit_tready(s_axis_transmit_tready), .s_transmit_tlast(s_axis_transmit_tlast),
      .s_coefficients_tdata(s_axis_coefficients_tdata), .s_coefficients_tvalid(s_axis_coefficients_tvalid),
      .s_coefficients_tready(s_axis_coefficients_tready), .s_coefficients_tlast(s_axis_coefficients_tlast),
      .m_capture_tdata(m_axis_capture_tdata), .m_capture_tvalid(m_axis_capture_tvalid),
      .m_capture_tready(m_axis_capture_tready), .m_capture_tlast(m_axis_capture_tlast),
      .adc_clk(adc_clock), .adc_tdata(adc_data[15-:ADC_BITS]), .adc_tvalid(adc_valid),
      .dac_clk(dac_clock), .dac_tdata(dac_data), .dac_tready(dac_ready),
      .irq(irq), .pps(pps), .amplifier_enable(amplifier_enable),
      .spi_sclk(spi_sclk), .spi_mosi(spi_mosi), .spi_cs_n(spi_cs_n)
  );
endmodule
