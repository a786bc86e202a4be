// The write half of the AXI master. It writes one burst of four beats at a time, for the lowest source that asks.
// A burst that has begun always ends, whatever becomes of its source. Every output to the bus comes from a register.
module memory_writer #(
    parameter int SOURCES = 3
) (
    input  logic                     clk,
    input  logic                     rst,
    input  logic [SOURCES-1:0]       request,
    input  logic [SOURCES-1:0][31:0] address,
    output logic [SOURCES-1:0]       granted,   // one bit at most
    input  logic [SOURCES-1:0][63:0] s_tdata,
    input  logic [SOURCES-1:0]       s_tvalid,
    output logic [SOURCES-1:0]       s_tready,
    output logic [SOURCES-1:0]       answered,  // on the last clock of `granted`
    output logic                     refused,
    output logic [31:0]              m_axi_awaddr,
    output logic                     m_axi_awvalid,
    input  logic                     m_axi_awready,
    output logic [63:0]              m_axi_wdata,
    output logic                     m_axi_wlast,
    output logic                     m_axi_wvalid,
    input  logic                     m_axi_wready,
    input  logic [1:0]               m_axi_bresp,
    input  logic                     m_axi_bvalid   // always taken
);
  typedef enum logic [1:0] {CHOOSE, ADDRESS, DATA, RESPONSE} state_t;
  state_t state;

  logic [1:0] beat;
  logic responded;
  logic [31:0] granted_address;
  logic [63:0] granted_data;

  always_comb begin
    granted_address = '0;
    granted_data = '0;
    for (int source = 0; source < SOURCES; source++) begin
      if (granted[source]) granted_address |= address[source];
      if (granted[source]) granted_data |= s_tdata[source];
    end
  end

  // A beat is fetched only into an empty register, so WREADY reaches no further than this module.
  assign s_tready = state == DATA && !m_axi_wvalid ? granted : '0;
  assign answered = responded ? granted : '0;

  wire fetching = |(s_tready & s_tvalid);
  wire unused = m_axi_bresp[0];

  always_ff @(posedge clk) begin
    responded <= m_axi_bvalid;
    refused <= m_axi_bresp[1];
    if (m_axi_awready) m_axi_awvalid <= 1'b0;
    if (m_axi_wready) m_axi_wvalid <= 1'b0;

    case (state)
      CHOOSE: begin
        granted <= request & -request;  // its lowest bit
        if (|request) state <= ADDRESS;
      end
      ADDRESS: begin
        m_axi_awaddr <= granted_address;
        m_axi_awvalid <= 1'b1;
        state <= DATA;
      end
      DATA:
      if (fetching) begin
        m_axi_wdata <= granted_data;
        m_axi_wlast <= &beat;
        m_axi_wvalid <= 1'b1;
        beat <= beat + 1'b1;
        if (&beat) state <= RESPONSE;
      end
      RESPONSE:
      if (responded) begin
        granted <= '0;
        state <= CHOOSE;
      end
    endcase

    if (rst) begin
      state <= CHOOSE;
      granted <= '0;
      beat <= '0;
      responded <= 1'b0;
      m_axi_awvalid <= 1'b0;
      m_axi_wvalid <= 1'b0;
    end
  end
endmodule
