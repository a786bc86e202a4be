// For any inputs: offers hold, each sample with `emit` gets one answer before the next is taken, and the banks never
// swap while a lane is reading taps.
module correlator_proof (
    input logic clk, reset_again, s_tvalid, c_tvalid, c_tlast, m_tready,
    input logic [23:0] s_tdata,
    input logic [63:0] c_tdata
);
  logic started = 1'b0;
  logic rst, s_tready, c_tready, m_tvalid, owed, was_active;
  logic [47:0] m_tdata;

  assign rst = !started || reset_again;

  correlator filters (.*);
  offer_holds #(.WIDTH(48)) offers (.clk, .rst, .data(m_tdata), .valid(m_tvalid), .ready(m_tready));

  always_ff @(posedge clk) begin
    started <= 1'b1;
    was_active <= filters.active;
    if (m_tvalid && m_tready) owed <= 1'b0;
    if (s_tvalid && s_tready) owed <= s_tdata[16];
    if (rst) owed <= 1'b0;

    if (started) begin
      assert (owed ? !s_tready : !m_tvalid);
      if (filters.multiply != 0) assert (filters.active == was_active);
    end
  end
endmodule
