// Cascaded integrator-comb decimator by 2^shift, for shifts of 0 to 5, with unit gain.
// Channels take turns on the one stream and share its adders.
module cic #(
    parameter int ORDER = 2,
    parameter int CHANNELS = 1  // 1 or 2
) (
    input  logic        clk,
    input  logic        rst,
    input  logic [2:0]  shift,
    input  logic [15:0] s_tdata,
    input  logic        s_tvalid,
    output logic [15:0] m_tdata,
    output logic        m_tvalid
);
  localparam int WIDTH = 16 + 5 * ORDER;
  localparam int COUNT_BITS = 4 + CHANNELS;

  logic [2*ORDER:0][WIDTH-1:0] data;  // into each stage
  logic [2*ORDER:0] valid;
  logic [COUNT_BITS-1:0] count;
  logic keep;

  assign data[0] = WIDTH'(signed'(s_tdata));
  assign valid[0] = s_tvalid;
  assign keep = &(count[COUNT_BITS-1-:5] | 5'h1F << shift);

  for (genvar i = 0; i < 2 * ORDER; i++) begin : stage
    logic [CHANNELS-1:0][WIDTH-1:0] state;  // the oldest is this channel's
    logic done;
    wire go = valid[i] && (i != ORDER || keep);
    wire [WIDTH-1:0] newest = i < ORDER ? state[CHANNELS-1] + data[i] : data[i];

    always_ff @(posedge clk) begin
      if (go) state <= (CHANNELS * WIDTH)'({state, newest});
      done <= go;
      if (rst) {state, done} <= '0;
    end
    assign valid[i+1] = done;

    if (i < ORDER) begin : integrator
      assign data[i+1] = state[0];
    end else begin : comb
      logic [WIDTH-1:0] difference;
      always_ff @(posedge clk) if (go) difference <= data[i] - state[CHANNELS-1];
      assign data[i+1] = difference;
    end
  end

  always_ff @(posedge clk) begin
    if (valid[ORDER]) count <= count + 1'b1;
    for (int i = 0; i <= 5; i++) if (i == 0 || shift == 3'(i)) m_tdata <= data[2*ORDER][ORDER*i+:16];
    m_tvalid <= valid[2*ORDER];
    if (rst) {count, m_tvalid} <= '0;
  end
endmodule
