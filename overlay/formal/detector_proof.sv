// For any inputs: offers hold, and each symbol's last pair gets one answer before the next symbol is taken.
module detector_proof (
    input logic clk, reset_again, s_tvalid, m_tready,
    input logic [55:0] s_tdata
);
  logic started = 1'b0;
  logic rst, s_tready, m_tvalid, owed;
  logic [31:0] m_tdata;

  assign rst = !started || reset_again;

  detector energies (.*);
  offer_holds #(.WIDTH(32)) offers (.clk, .rst, .data(m_tdata), .valid(m_tvalid), .ready(m_tready));

  always_ff @(posedge clk) begin
    started <= 1'b1;
    if (m_tvalid && m_tready) owed <= 1'b0;
    if (s_tvalid && s_tready) owed <= s_tdata[49];
    if (rst) owed <= 1'b0;
    if (started) assert (owed ? !s_tready : s_tready && !m_tvalid);
  end
endmodule
