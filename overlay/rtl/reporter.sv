// Writes a copy of some registers to the start of one page, so that the host need not read them one by one.
//
// The page is copied at the start, and a burst that has been granted always ends. A report that memory refuses is lost,
// which the host sees from the old one that is still there. formal/dma_proof.sv proves the bounds.
module reporter #(
    parameter int SETTLE_BITS = 12  // it first waits 2^12 clocks, for what the last samples gave to reach memory
) (
    input  logic             clk,
    input  logic             rst,    // of the bus. The host's reset only clears `enable`, so that a burst can end.
    input  logic             enable,
    input  logic [19:0]      page,
    input  logic             start,  // for one clock. During a report it does nothing.
    input  logic [7:0][63:0] beats,
    output logic [7:0]       taken,  // for the clock at whose end each beat is read
    output logic             running,
    output logic             done,   // for one clock, once memory has answered
    output logic             request,
    output logic [31:0]      address,
    input  logic             granted,
    output logic [63:0]      m_tdata,
    output logic             m_tvalid,
    input  logic             m_tready,
    input  logic             answered
);
  logic [SETTLE_BITS:0] waited;  // its top bit stops it
  logic [19:0] held_page;
  logic [2:0] beat;
  logic second_burst;

  wire writing = waited[SETTLE_BITS];
  wire loading = writing && !m_tvalid;

  assign request = writing && running && enable;
  assign address = {held_page, 6'd0, second_burst, 5'd0};
  assign taken = 8'(loading) << beat;

  always_ff @(posedge clk) begin
    if (!writing) waited <= waited + 1'b1;
    if (loading) begin
      m_tdata <= beats[beat];
      m_tvalid <= 1'b1;
      beat <= beat + 1'b1;
    end else if (m_tready) begin
      m_tvalid <= 1'b0;
    end
    if (answered) second_burst <= 1'b1;
    done <= answered && second_burst && enable;
    if (answered && second_burst || !enable && !granted) running <= 1'b0;

    if (!running) begin
      running <= start && enable;
      held_page <= page;
      waited <= '0;
      beat <= '0;
      second_burst <= 1'b0;
      m_tvalid <= 1'b0;
    end
    if (rst) begin
      running <= 1'b0;
      done <= 1'b0;
    end
  end
endmodule
