// The whole chip for the open tools: the same three cells and wires as common/block_design.tcl gives Vivado.
// BOARD_PINS is the list of ports in the board's board.tcl.
module board (
    `BOARD_PINS,
    input  wire pps,
    output wire amplifier_enable,
    output wire spi_sclk,
    output wire spi_mosi,
    output wire spi_cs_n
);
  wire [3:0] fabric_clocks, fabric_resets_n;
  wire aclk, irq, adc_clock, adc_valid, dac_clock, dac_ready;
  wire [9:0] adc_status;
  wire [15:0] adc_a_data, adc_b_data, dac_data;

  wire s_axi_awvalid, s_axi_awready, s_axi_wlast, s_axi_wvalid, s_axi_wready, s_axi_bvalid, s_axi_bready;
  wire s_axi_arvalid, s_axi_arready, s_axi_rlast, s_axi_rvalid, s_axi_rready;
  wire [1:0] s_axi_awburst, s_axi_bresp, s_axi_arburst, s_axi_rresp;
  wire [2:0] s_axi_awsize, s_axi_arsize;
  wire [3:0] s_axi_awlen, s_axi_wstrb, s_axi_arlen;
  wire [11:0] s_axi_awid, s_axi_bid, s_axi_arid, s_axi_rid;
  wire [31:0] s_axi_awaddr, s_axi_wdata, s_axi_araddr, s_axi_rdata;

  wire m_axi_awvalid, m_axi_awready, m_axi_wlast, m_axi_wvalid, m_axi_wready, m_axi_bvalid, m_axi_bready;
  wire m_axi_arvalid, m_axi_arready, m_axi_rlast, m_axi_rvalid, m_axi_rready;
  wire [1:0] m_axi_awburst, m_axi_awlock, m_axi_bresp, m_axi_arburst, m_axi_arlock, m_axi_rresp;
  wire [2:0] m_axi_awsize, m_axi_awprot, m_axi_arsize, m_axi_arprot;
  wire [3:0] m_axi_awlen, m_axi_awcache, m_axi_awqos, m_axi_arlen, m_axi_arcache, m_axi_arqos;
  wire [5:0] m_axi_awid, m_axi_wid, m_axi_bid, m_axi_arid, m_axi_rid;
  wire [7:0] m_axi_wstrb;
  wire [31:0] m_axi_awaddr, m_axi_araddr;
  wire [63:0] m_axi_wdata, m_axi_rdata;

  // The processor's sizes have two bits, where AXI has three.
  assign s_axi_awsize[2] = 1'b0;
  assign s_axi_arsize[2] = 1'b0;

  PS7 ps (
      .FCLKCLK(fabric_clocks), .FCLKRESETN(fabric_resets_n), .IRQF2P({19'b0, irq}),

      .MAXIGP0ACLK(aclk),
      .MAXIGP0AWID(s_axi_awid), .MAXIGP0AWADDR(s_axi_awaddr), .MAXIGP0AWLEN(s_axi_awlen),
      .MAXIGP0AWSIZE(s_axi_awsize[1:0]), .MAXIGP0AWBURST(s_axi_awburst), .MAXIGP0AWVALID(s_axi_awvalid),
      .MAXIGP0AWREADY(s_axi_awready), .MAXIGP0WDATA(s_axi_wdata), .MAXIGP0WSTRB(s_axi_wstrb),
      .MAXIGP0WLAST(s_axi_wlast), .MAXIGP0WVALID(s_axi_wvalid), .MAXIGP0WREADY(s_axi_wready), .MAXIGP0BID(s_axi_bid),
      .MAXIGP0BRESP(s_axi_bresp), .MAXIGP0BVALID(s_axi_bvalid), .MAXIGP0BREADY(s_axi_bready), .MAXIGP0ARID(s_axi_arid),
      .MAXIGP0ARADDR(s_axi_araddr), .MAXIGP0ARLEN(s_axi_arlen), .MAXIGP0ARSIZE(s_axi_arsize[1:0]),
      .MAXIGP0ARBURST(s_axi_arburst), .MAXIGP0ARVALID(s_axi_arvalid), .MAXIGP0ARREADY(s_axi_arready),
      .MAXIGP0RID(s_axi_rid), .MAXIGP0RDATA(s_axi_rdata), .MAXIGP0RRESP(s_axi_rresp), .MAXIGP0RLAST(s_axi_rlast),
      .MAXIGP0RVALID(s_axi_rvalid), .MAXIGP0RREADY(s_axi_rready),

      .SAXIHP0ACLK(aclk),
      .SAXIHP0AWID(m_axi_awid), .SAXIHP0AWADDR(m_axi_awaddr), .SAXIHP0AWLEN(m_axi_awlen),
      .SAXIHP0AWSIZE(m_axi_awsize[1:0]), .SAXIHP0AWBURST(m_axi_awburst), .SAXIHP0AWLOCK(m_axi_awlock),
      .SAXIHP0AWCACHE(m_axi_awcache), .SAXIHP0AWPROT(m_axi_awprot), .SAXIHP0AWQOS(m_axi_awqos),
      .SAXIHP0AWVALID(m_axi_awvalid), .SAXIHP0AWREADY(m_axi_awready), .SAXIHP0WID(m_axi_wid),
      .SAXIHP0WDATA(m_axi_wdata), .SAXIHP0WSTRB(m_axi_wstrb), .SAXIHP0WLAST(m_axi_wlast), .SAXIHP0WVALID(m_axi_wvalid),
      .SAXIHP0WREADY(m_axi_wready), .SAXIHP0BID(m_axi_bid), .SAXIHP0BRESP(m_axi_bresp), .SAXIHP0BVALID(m_axi_bvalid),
      .SAXIHP0BREADY(m_axi_bready), .SAXIHP0ARID(m_axi_arid), .SAXIHP0ARADDR(m_axi_araddr), .SAXIHP0ARLEN(m_axi_arlen),
      .SAXIHP0ARSIZE(m_axi_arsize[1:0]), .SAXIHP0ARBURST(m_axi_arburst), .SAXIHP0ARLOCK(m_axi_arlock),
      .SAXIHP0ARCACHE(m_axi_arcache), .SAXIHP0ARPROT(m_axi_arprot), .SAXIHP0ARQOS(m_axi_arqos),
      .SAXIHP0ARVALID(m_axi_arvalid), .SAXIHP0ARREADY(m_axi_arready), .SAXIHP0RID(m_axi_rid),
      .SAXIHP0RDATA(m_axi_rdata), .SAXIHP0RRESP(m_axi_rresp), .SAXIHP0RLAST(m_axi_rlast), .SAXIHP0RVALID(m_axi_rvalid),
      .SAXIHP0RREADY(m_axi_rready)
  );

  BUFG bus_clock (.I(fabric_clocks[0]), .O(aclk));
  wire reference_clock = fabric_clocks[1];  // 100 MHz, for a port that has no clock of its own

  modem_ip modem (.aresetn(fabric_resets_n[0]), .*);
  converters converters (.*);
endmodule
