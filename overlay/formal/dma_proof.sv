// For any host, any words and any memory that keeps AXI's rules, however it stalls or refuses:
// - every offer on the bus holds until it is taken, and each write has one address and four beats, the last with WLAST;
// - a write's address is that of the source that was granted, which asked for it, and its beats are all waiting;
// - a report goes only to the first 64 bytes of the page that was named, and enabled, when it began;
// - while `busy` is low nothing is offered or owed, and it stays low until something is enabled.
module dma_proof (
    input logic clk, reset_again, clear, tick, transmitting, tx_tready, reload, c_tready,
    input logic m_axi_awready, m_axi_wready, responds, m_axi_arready, gives, from_second, m_axi_rlast,
    input logic [1:0] capture, capture_word_valid, m_axi_bresp, m_axi_rresp,
    input logic [1:0][19:0] capture_first, capture_last,
    input logic [1:0][31:0] capture_word,
    input logic [31:0] count,
    input logic report_enable, report_start,
    input logic [7:0][63:0] report_beats,
    input logic [19:0] tx_page, coefficient_page, report_page,
    input logic [24:0] tx_words,
    input logic [63:0] m_axi_rdata
);
  logic started = 1'b0;
  logic rst, busy, working, tx_tvalid, tx_tlast, tx_failed, transmit_fault, c_tvalid, c_tlast, reloading, reload_fault;
  logic m_axi_awvalid, m_axi_wlast, m_axi_wvalid, m_axi_bvalid, m_axi_bready, m_axi_arvalid, m_axi_rvalid, m_axi_rready;
  logic [1:0] capture_faults, capture_begun, m_axi_awburst, m_axi_awlock, m_axi_arburst, m_axi_arlock;
  logic [2:0] m_axi_awsize, m_axi_awprot, m_axi_arsize, m_axi_arprot;
  logic [3:0] m_axi_awlen, m_axi_awcache, m_axi_awqos, m_axi_arlen, m_axi_arcache, m_axi_arqos;
  logic [5:0] m_axi_awid, m_axi_wid, m_axi_bid, m_axi_arid, m_axi_rid;
  logic [7:0] m_axi_wstrb;
  logic [15:0] tx_tdata;
  logic [31:0] m_axi_awaddr, m_axi_araddr;
  logic [1:0][31:0] capture_origin, capture_written;
  logic [63:0] c_tdata, m_axi_wdata;

  logic reporting, report_done, report_allowed;
  logic [7:0] report_taken;
  logic [19:0] report_named;

  logic addressed, must_rest;
  logic [2:0] beats;
  logic [1:0][1:0] reads_owed;
  logic [2:0] asked, was_granted, held;

  assign rst = !started || reset_again;
  assign m_axi_bvalid = responds && addressed && beats == 4;
  assign m_axi_bid = '0;
  assign m_axi_rid = 6'(from_second);
  assign m_axi_rvalid = gives && reads_owed[from_second] != 0;

  dma #(.CAPTURES(2), .DEPTH(4), .MOST_OWED(2), .SETTLE_BITS(1)) master (.*);
  offer_holds #(32) aw (.clk, .rst, .data(m_axi_awaddr), .valid(m_axi_awvalid), .ready(m_axi_awready));
  offer_holds #(65) w (.clk, .rst, .data({m_axi_wlast, m_axi_wdata}), .valid(m_axi_wvalid), .ready(m_axi_wready));
  offer_holds #(38) ar (.clk, .rst, .data({m_axi_arid, m_axi_araddr}), .valid(m_axi_arvalid), .ready(m_axi_arready));

  always_ff @(posedge clk) begin
    started <= 1'b1;
    if (m_axi_awvalid && m_axi_awready) addressed <= 1'b1;
    if (m_axi_wvalid && m_axi_wready) beats <= beats + 1'b1;
    if (rst || m_axi_bvalid) begin
      addressed <= 1'b0;
      beats <= '0;
    end
    for (int id = 0; id < 2; id++)
      reads_owed[id] <= rst ? '0 : reads_owed[id] + 2'(m_axi_arvalid && m_axi_arready && m_axi_arid == 6'(id))
                                                  - 2'(m_axi_rvalid && m_axi_rlast && m_axi_rid == 6'(id));
    must_rest <= rst || !busy && capture == 0 && !reload && !report_enable;
    if (!reporting) begin
      report_named <= report_page;
      report_allowed <= report_enable && report_start;
    end
    asked <= master.request;
    was_granted <= master.granted;
    held <= rst ? '0 : master.granted & ~master.answered;

    if (started) begin
      if (m_axi_awvalid) assert (!addressed && m_axi_awaddr == master.address[master.granted[2:1]]);
      if (m_axi_wvalid) assert (beats < 4 && m_axi_wlast == (beats == 3));
      if (m_axi_awvalid || m_axi_wvalid) assert (master.granted == 1 || master.granted == 2 || master.granted == 4);
      if (master.granted[2]) assert (reporting && report_allowed && master.address[2][31:6] == {report_named, 6'd0});
      assert ((master.granted & ~held & ~asked) == 0 && (held & ~master.granted) == 0);
      assert ((master.answered & ~(held & was_granted)) == 0 && (master.s_tready & ~master.s_tvalid) == 0);
      if (!busy) assert (!m_axi_awvalid && !m_axi_wvalid && !m_axi_arvalid && !addressed && reads_owed == 0);
      if (must_rest && !transmitting) assert (!busy);
    end
  end
endmodule
