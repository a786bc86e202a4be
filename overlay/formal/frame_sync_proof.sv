// For any inputs: offers hold, and each input gets one answer before the next is taken.
module frame_sync_proof (
    input logic clk, reset_again, s_tvalid, m_tready,
    input logic [8:0] window,
    input logic [26:0] threshold,
    input logic [47:0] s_tdata
);
  logic started = 1'b0;
  logic rst, s_tready, m_tvalid, owed;
  logic [7:0] m_tdata;

  assign rst = !started || reset_again;

  frame_sync sync (.*);
  offer_holds #(.WIDTH(8)) offers (.clk, .rst, .data(m_tdata), .valid(m_tvalid), .ready(m_tready));

  always_ff @(posedge clk) begin
    started <= 1'b1;
    if (m_tvalid && m_tready) owed <= 1'b0;
    if (s_tvalid && s_tready) owed <= 1'b1;
    if (rst) owed <= 1'b0;
    if (started) assert (owed ? !s_tready : s_tready && !m_tvalid);
  end
endmodule
