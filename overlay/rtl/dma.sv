// The AXI3 master for a Zynq's HP port: captures into rings, reports, and reads of what to send and of coefficients.
//
// It needs no help from the host once started. The host's reset only takes the enables away: each transfer under way
// ends by the bus's rules, and `busy` then falls. After that it touches no memory. formal/dma_proof.sv proves this.
module dma #(
    parameter int CAPTURES = 3,
    parameter int DEPTH = 512,    // of each FIFO, in beats
    parameter int MOST_OWED = 8,  // bursts, for each reader
    parameter int SETTLE_BITS = 12
) (
    input  logic        clk,
    input  logic        rst,    // of the bus
    input  logic        clear,  // the host's reset
    input  logic        tick,
    input  logic [31:0] count,
    output logic        busy,     // it may still touch memory
    output logic        working,  // it has something to do now; a simulator need not clock it otherwise

    // See capture.sv.
    input  logic [CAPTURES-1:0]       capture,
    input  logic [CAPTURES-1:0][19:0] capture_first,
    input  logic [CAPTURES-1:0][19:0] capture_last,
    output logic [CAPTURES-1:0][31:0] capture_origin,
    output logic [CAPTURES-1:0][31:0] capture_written,
    output logic [CAPTURES-1:0]       capture_faults,
    output logic [CAPTURES-1:0]       capture_begun,
    input  logic [CAPTURES-1:0][31:0] capture_word,
    input  logic [CAPTURES-1:0]       capture_word_valid,

    // See reporter.sv.
    input  logic             report_enable,
    input  logic [19:0]      report_page,
    input  logic             report_start,
    input  logic [7:0][63:0] report_beats,
    output logic [7:0]       report_taken,
    output logic             reporting,
    output logic             report_done,

    input  logic        transmitting,  // the buffer is read from its start each time that this rises
    input  logic [19:0] tx_page,
    input  logic [24:0] tx_words,      // less one
    output logic [15:0] tx_tdata,
    output logic        tx_tvalid,
    input  logic        tx_tready,
    output logic        tx_tlast,
    output logic        tx_failed,     // for one clock
    output logic        transmit_fault,

    input  logic        reload,        // for one clock: fetch a set of coefficients
    input  logic [19:0] coefficient_page,
    output logic [63:0] c_tdata,
    output logic        c_tvalid,
    input  logic        c_tready,
    output logic        c_tlast,
    output logic        reloading,
    output logic        reload_fault,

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
    output logic        m_axi_rready
);
  localparam logic [2:0] EIGHT_BYTES = 3;
  localparam logic [1:0] INCREMENTING = 1;
  localparam logic [3:0] UNBUFFERED = 4'b0010;  // so that a write's response means that the processor can read it
  localparam int WRITE_BEATS = 4, READ_BEATS = 16, COEFFICIENT_BEATS = 256;
  localparam int TRANSMIT = 0, COEFFICIENTS = 1;  // the readers, and their IDs on the bus

  assign m_axi_awid = '0;
  assign m_axi_awlen = 4'(WRITE_BEATS - 1);
  assign m_axi_awsize = EIGHT_BYTES;
  assign m_axi_awburst = INCREMENTING;
  assign m_axi_awlock = '0;
  assign m_axi_awcache = UNBUFFERED;
  assign m_axi_awprot = '0;
  assign m_axi_awqos = '0;
  assign m_axi_wid = '0;
  assign m_axi_wstrb = '1;
  assign m_axi_bready = 1'b1;
  assign m_axi_arlen = 4'(READ_BEATS - 1);
  assign m_axi_arsize = EIGHT_BYTES;
  assign m_axi_arburst = INCREMENTING;
  assign m_axi_arlock = '0;
  assign m_axi_arcache = UNBUFFERED;
  assign m_axi_arprot = '0;
  assign m_axi_arqos = '0;
  assign m_axi_rready = 1'b1;

  // Writing. The report comes last, since it can wait.
  localparam int REPORT = CAPTURES;
  logic [REPORT:0] request, granted, s_tvalid, s_tready, answered, running;
  logic [REPORT:0][31:0] address;
  logic [REPORT:0][63:0] s_tdata;
  logic refused;

  memory_writer #(.SOURCES(CAPTURES + 1)) writer (.*);

  reporter #(.SETTLE_BITS(SETTLE_BITS)) reporter (
      .clk, .rst, .enable(report_enable), .page(report_page), .start(report_start), .beats(report_beats),
      .taken(report_taken), .running(running[REPORT]), .done(report_done),
      .request(request[REPORT]), .address(address[REPORT]), .granted(granted[REPORT]), .answered(answered[REPORT]),
      .m_tdata(s_tdata[REPORT]), .m_tvalid(s_tvalid[REPORT]), .m_tready(s_tready[REPORT])
  );
  assign reporting = running[REPORT];

  for (genvar i = 0; i < CAPTURES; i++) begin : g_captures
    capture #(.DEPTH(DEPTH)) ring (
        .clk, .rst, .tick, .count, .refused,
        .enable(capture[i]), .first_page(capture_first[i]), .last_page(capture_last[i]),
        .origin(capture_origin[i]), .written(capture_written[i]), .fault(capture_faults[i]), .running(running[i]),
        .begun(capture_begun[i]), .word(capture_word[i]), .word_valid(capture_word_valid[i]),
        .request(request[i]), .address(address[i]), .granted(granted[i]), .answered(answered[i]),
        .m_tdata(s_tdata[i]), .m_tvalid(s_tvalid[i]), .m_tready(s_tready[i])
    );
  end

  // Reading. Coefficients go first, since the transmitter's FIFO lasts half a millisecond or more.
  logic [1:0] wants, asked, owing, beat_valid;
  logic [1:0][31:0] read_address;
  logic [63:0] beat, tx_beat;
  logic ends_burst, read_refused, tx_beat_valid, tx_beat_ready, unused_tx_last, reload_failed, was_transmitting;

  always_ff @(posedge clk) begin
    asked[COEFFICIENTS] <= !m_axi_arvalid && wants[COEFFICIENTS];
    asked[TRANSMIT] <= !m_axi_arvalid && wants[TRANSMIT] && !wants[COEFFICIENTS];
    if (m_axi_arready) m_axi_arvalid <= 1'b0;
    if (!m_axi_arvalid) begin
      m_axi_arvalid <= |wants;
      m_axi_arid <= 6'(wants[COEFFICIENTS] ? COEFFICIENTS : TRANSMIT);
      m_axi_araddr <= wants[COEFFICIENTS] ? read_address[COEFFICIENTS] : read_address[TRANSMIT];
    end
    beat <= m_axi_rdata;
    ends_burst <= m_axi_rlast;
    read_refused <= m_axi_rresp[1];
    beat_valid[TRANSMIT] <= m_axi_rvalid && m_axi_rid[0] == 1'(TRANSMIT);
    beat_valid[COEFFICIENTS] <= m_axi_rvalid && m_axi_rid[0] == 1'(COEFFICIENTS);
    if (rst) begin
      m_axi_arvalid <= 1'b0;
      asked <= '0;
      beat_valid <= '0;
    end
  end

  memory_reader #(.DEPTH(DEPTH), .MOST_OWED(MOST_OWED)) transmit_reader (
      .clk, .rst, .beat, .ends_burst, .refused(read_refused), .beat_valid(beat_valid[TRANSMIT]),
      .enable(transmitting), .page(tx_page), .last_burst(tx_words[24:6]),
      .request(wants[TRANSMIT]), .address(read_address[TRANSMIT]), .granted(asked[TRANSMIT]), .owing(owing[TRANSMIT]),
      .m_tdata(tx_beat), .m_tvalid(tx_beat_valid), .m_tready(tx_beat_ready), .m_tlast(unused_tx_last),
      .failed(tx_failed)
  );
  word_splitter splitter (
      .clk, .rst(!transmitting), .last_word(tx_words),
      .s_tdata(tx_beat), .s_tvalid(tx_beat_valid), .s_tready(tx_beat_ready),
      .m_tdata(tx_tdata), .m_tvalid(tx_tvalid), .m_tready(tx_tready), .m_tlast(tx_tlast)
  );
  memory_reader #(.DEPTH(DEPTH), .MOST_OWED(MOST_OWED)) coefficient_reader (
      .clk, .rst, .beat, .ends_burst, .refused(read_refused), .beat_valid(beat_valid[COEFFICIENTS]),
      .enable(reloading), .page(coefficient_page), .last_burst(19'(COEFFICIENT_BEATS / READ_BEATS - 1)),
      .request(wants[COEFFICIENTS]), .address(read_address[COEFFICIENTS]), .granted(asked[COEFFICIENTS]),
      .owing(owing[COEFFICIENTS]), .m_tdata(c_tdata), .m_tvalid(c_tvalid), .m_tready(c_tready), .m_tlast(c_tlast),
      .failed(reload_failed)
  );

  // What the host sees. A fault stands until the next start of its kind.
  always_ff @(posedge clk) begin
    was_transmitting <= transmitting;
    if (transmitting && !was_transmitting) transmit_fault <= 1'b0;
    if (tx_failed) transmit_fault <= 1'b1;
    if (reload) begin
      reloading <= 1'b1;
      reload_fault <= 1'b0;
    end
    if (c_tvalid && c_tready && c_tlast || reload_failed) reloading <= 1'b0;
    if (reload_failed) reload_fault <= 1'b1;
    if (rst || clear) begin
      reloading <= 1'b0;
      reload_fault <= 1'b0;
      transmit_fault <= 1'b0;
    end
  end

  assign working = |{request, granted, wants, owing, reloading, reporting};
  assign busy = |{running, granted, wants, owing, reloading, transmitting};

  wire unused = ^{m_axi_bid, m_axi_rid[5:1], m_axi_rresp[0]};
endmodule
