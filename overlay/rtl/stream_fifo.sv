// AXI-Stream FIFO in block RAM that moves one word a clock. A word appears two clocks after it is written.
// To carry TLAST, make it a bit of the data.
module stream_fifo #(
    parameter int WIDTH = 16,
    parameter int DEPTH = 1024  // a power of two, at least 4
) (
    input  logic                   clk,
    input  logic                   rst,
    input  logic [WIDTH-1:0]       s_tdata,
    input  logic                   s_tvalid,
    output logic                   s_tready,
    output logic [WIDTH-1:0]       m_tdata,
    output logic                   m_tvalid,
    input  logic                   m_tready,
    output logic [$clog2(DEPTH):0] level     // words taken and not yet given, 0 to DEPTH
);
  localparam int BITS = $clog2(DEPTH);

  logic [WIDTH-1:0] memory[DEPTH];
  logic [BITS-1:0] write_address, read_address;
  logic push, pop, fetch;

  assign s_tready = !level[BITS];
  assign push = s_tvalid && s_tready;
  assign pop = m_tvalid && m_tready;
  // Equal addresses always mean empty: when the FIFO is full, one of its words is in the output register.
  assign fetch = write_address != read_address && (!m_tvalid || m_tready);

  always_ff @(posedge clk) begin
    if (push) memory[write_address] <= s_tdata;
    if (fetch) m_tdata <= memory[read_address];
  end

  always_ff @(posedge clk) begin
    if (push) write_address <= write_address + 1'b1;
    if (fetch) read_address <= read_address + 1'b1;
    if (fetch || pop) m_tvalid <= fetch;
    if (push != pop) level <= level + {{BITS{pop}}, 1'b1};
    if (rst) begin
      write_address <= '0;
      read_address <= '0;
      m_tvalid <= 1'b0;
      level <= '0;
    end
  end
endmodule
