// The whole overlay between a Zynq's processor and the converters, which run on their own clocks.
// `s_axi` goes to a GP port and `m_axi` to a 64-bit HP port, both AXI3 and on `clk`. docs/overlay.md describes it.
module modem_top #(
    parameter int DECIMATION = 40,
    parameter int INTERPOLATION = 10,
    parameter int ADC_BITS = 14,
    parameter int INPUTS = 2  // with 1, `adc_b_tdata` is ignored
) (
    input  logic        clk,
    input  logic        rst,
    input  logic [11:0] s_axi_awid,
    input  logic [31:0] s_axi_awaddr,
    input  logic [3:0]  s_axi_awlen,
    input  logic [2:0]  s_axi_awsize,
    input  logic [1:0]  s_axi_awburst,
    input  logic        s_axi_awvalid,
    output logic        s_axi_awready,
    input  logic [31:0] s_axi_wdata,
    input  logic [3:0]  s_axi_wstrb,
    input  logic        s_axi_wlast,
    input  logic        s_axi_wvalid,
    output logic        s_axi_wready,
    output logic [11:0] s_axi_bid,
    output logic [1:0]  s_axi_bresp,
    output logic        s_axi_bvalid,
    input  logic        s_axi_bready,
    input  logic [11:0] s_axi_arid,
    input  logic [31:0] s_axi_araddr,
    input  logic [3:0]  s_axi_arlen,
    input  logic [2:0]  s_axi_arsize,
    input  logic [1:0]  s_axi_arburst,
    input  logic        s_axi_arvalid,
    output logic        s_axi_arready,
    output logic [11:0] s_axi_rid,
    output logic [31:0] s_axi_rdata,
    output logic [1:0]  s_axi_rresp,
    output logic        s_axi_rlast,
    output logic        s_axi_rvalid,
    input  logic        s_axi_rready,
    output logic [5:0]  m_axi_awid,
    output logic [31:0] m_axi_awaddr,
    output logic [3:0]  m_axi_awlen,
    output logic [2:0]  m_axi_awsize,
    output logic [1:0]  m_axi_awburst,
    output logic [1:0]  m_axi_awlock,
    output logic [3:0]  m_axi_awcache,
    output logic [2:0]  m_axi_awprot,
    output logic [3:0]  m_axi_awqos,
    output logic        m_axi_awvalid,
    input  logic        m_axi_awready,
    output logic [5:0]  m_axi_wid,
    output logic [63:0] m_axi_wdata,
    output logic [7:0]  m_axi_wstrb,
    output logic        m_axi_wlast,
    output logic        m_axi_wvalid,
    input  logic        m_axi_wready,
    input  logic [5:0]  m_axi_bid,
    input  logic [1:0]  m_axi_bresp,
    input  logic        m_axi_bvalid,
    output logic        m_axi_bready,
    output logic [5:0]  m_axi_arid,
    output logic [31:0] m_axi_araddr,
    output logic [3:0]  m_axi_arlen,
    output logic [2:0]  m_axi_arsize,
    output logic [1:0]  m_axi_arburst,
    output logic [1:0]  m_axi_arlock,
    output logic [3:0]  m_axi_arcache,
    output logic [2:0]  m_axi_arprot,
    output logic [3:0]  m_axi_arqos,
    output logic        m_axi_arvalid,
    input  logic        m_axi_arready,
    input  logic [5:0]  m_axi_rid,
    input  logic [63:0] m_axi_rdata,
    input  logic [1:0]  m_axi_rresp,
    input  logic        m_axi_rlast,
    input  logic        m_axi_rvalid,
    output logic        m_axi_rready,
    output logic        irq,
    input  logic        adc_clk,
    input  logic [ADC_BITS-1:0] adc_a_tdata,
    input  logic [ADC_BITS-1:0] adc_b_tdata,
    input  logic        adc_tvalid,
    input  logic [9:0]  adc_status,  // for the register ADC_STATUS, from any clock
    input  logic        dac_clk,
    output logic [15:0] dac_tdata,
    input  logic        dac_tready,
    output logic        amplifier_enable,
    output logic        spi_sclk,
    output logic        spi_mosi,
    output logic        spi_cs_n,
    input  logic        pps
);
  // Each input crosses to `clk` by itself, and may arrive a clock or two apart. Both then hold for a whole sample.
  localparam int SKEW_CLOCKS = 4;

  logic [8:0] s_axil_awaddr, s_axil_araddr;
  logic [31:0] s_axil_wdata, s_axil_rdata;
  logic [3:0] s_axil_wstrb;
  logic [1:0] s_axil_bresp, s_axil_rresp;
  logic s_axil_awvalid, s_axil_awready, s_axil_wvalid, s_axil_wready, s_axil_bvalid, s_axil_bready;
  logic s_axil_arvalid, s_axil_arready, s_axil_rvalid, s_axil_rready;
  logic [15:0] adc_a, adc_b, dac_data;
  logic [SKEW_CLOCKS-1:0] settling;
  logic a_valid, dac_valid, amplifier, unused_busy, unused_converting;

  wire adc_valid = settling[SKEW_CLOCKS-1];

  always_ff @(posedge clk) settling <= rst ? '0 : {settling[SKEW_CLOCKS-2:0], a_valid};

  decimator #(.RATIO(DECIMATION), .ADC_BITS(ADC_BITS)) decimator_a (
      .adc_tdata(adc_a_tdata), .m_tdata(adc_a), .m_tvalid(a_valid), .*
  );

  if (INPUTS == 2) begin : g_second_input
    logic unused_valid;
    decimator #(.RATIO(DECIMATION), .ADC_BITS(ADC_BITS)) decimator_b (
        .adc_tdata(adc_b_tdata), .m_tdata(adc_b), .m_tvalid(unused_valid), .*
    );
  end else begin : g_one_input
    wire unused = ^adc_b_tdata;
    assign adc_b = '0;
  end

  // Its bits cross one by one, so a reading may mix two values that are a clock apart.
  (* ASYNC_REG = "TRUE" *) logic [9:0] status_crossing, status_seen;

  always_ff @(posedge clk) begin
    status_crossing <= adc_status;
    status_seen <= status_crossing;
  end

  axi_bridge bridge (.*);
  modem_core #(.INPUTS(INPUTS)) core (.adc_status(status_seen), .busy(unused_busy), .converting(unused_converting), .*);
  interpolator #(.RATIO(INTERPOLATION)) interpolator (.s_tdata(dac_data), .s_tvalid(dac_valid), .*);
  amplifier_guard guard (.sample_valid(adc_valid), .wanted(amplifier), .enable(amplifier_enable), .*);
endmodule
