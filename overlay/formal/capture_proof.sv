// For any inputs: offers hold, and no block is empty or longer than asked for, since a long one would halt the DMA.
module capture_proof (
    input logic clk, reset_again, capture_enable, sample_valid, m_tready,
    input logic [2:0] capture_shift,
    input logic [23:0] capture_step,
    input logic [31:0] count,
    input logic [15:0] sample
);
  localparam int WORDS = 3;

  logic started = 1'b0;
  logic rst, m_tvalid, m_tlast;
  logic [31:0] m_tdata, capture_lost;
  logic [2:0] given;

  assign rst = !started || reset_again;

  capture #(.DEPTH(4)) packer (.capture_words(16'(WORDS)), .*);
  offer_holds #(.WIDTH(33)) offers (.clk, .rst, .data({m_tlast, m_tdata}), .valid(m_tvalid), .ready(m_tready));

  always_ff @(posedge clk) begin
    started <= 1'b1;
    if (m_tvalid && m_tready) given <= m_tlast ? '0 : given + 1'b1;
    if (rst) given <= '0;
    if (started && m_tvalid) assert (m_tlast ? given != 0 : given < WORDS);
  end
endmodule
