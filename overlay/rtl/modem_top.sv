// The core between an ADC and a DAC that run on their own clocks. docs/converters.md describes it.
module modem_top #(
    parameter int DECIMATION = 40,
    parameter int INTERPOLATION = 10,
    parameter int ADC_BITS = 14
) (
    input  logic        clk,
    input  logic        rst,
    input  logic [7:0]  s_axil_awaddr,
    input  logic        s_axil_awvalid,
    output logic        s_axil_awready,
    input  logic [31:0] s_axil_wdata,
    input  logic [3:0]  s_axil_wstrb,
    input  logic        s_axil_wvalid,
    output logic        s_axil_wready,
    output logic [1:0]  s_axil_bresp,
    output logic        s_axil_bvalid,
    input  logic        s_axil_bready,
    input  logic [7:0]  s_axil_araddr,
    input  logic        s_axil_arvalid,
    output logic        s_axil_arready,
    output logic [31:0] s_axil_rdata,
    output logic [1:0]  s_axil_rresp,
    output logic        s_axil_rvalid,
    input  logic        s_axil_rready,
    input  logic [15:0] s_transmit_tdata,
    input  logic        s_transmit_tvalid,
    output logic        s_transmit_tready,
    input  logic        s_transmit_tlast,
    input  logic [63:0] s_coefficients_tdata,
    input  logic        s_coefficients_tvalid,
    output logic        s_coefficients_tready,
    input  logic        s_coefficients_tlast,
    output logic [31:0] m_capture_tdata,
    output logic        m_capture_tvalid,
    input  logic        m_capture_tready,
    output logic        m_capture_tlast,
    input  logic        adc_clk,
    input  logic [ADC_BITS-1:0] adc_tdata,
    input  logic        adc_tvalid,
    input  logic        dac_clk,
    output logic [15:0] dac_tdata,
    input  logic        dac_tready,
    output logic        amplifier_enable,
    output logic        irq,
    output logic        spi_sclk,
    output logic        spi_mosi,
    output logic        spi_cs_n,
    input  logic        pps
);
  logic [15:0] adc_data, dac_data;
  logic adc_valid, dac_valid, amplifier, unused_busy;

  decimator #(.RATIO(DECIMATION), .ADC_BITS(ADC_BITS)) decimator (.m_tdata(adc_data), .m_tvalid(adc_valid), .*);
  modem_core core (.busy(unused_busy), .*);
  interpolator #(.RATIO(INTERPOLATION)) interpolator (.s_tdata(dac_data), .s_tvalid(dac_valid), .*);
  amplifier_guard guard (.sample_valid(adc_valid), .wanted(amplifier), .enable(amplifier_enable), .*);
endmodule
