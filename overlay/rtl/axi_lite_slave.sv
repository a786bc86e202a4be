// AXI-Lite to a plain register bus, one write and one read at a time. Every output comes from a register.
module axi_lite_slave (
    input  logic        clk,
    input  logic        rst,
    input  logic [7:0]  s_axil_awaddr,
    input  logic        s_axil_awvalid,
    output logic        s_axil_awready,
    input  logic [31:0] s_axil_wdata,
    input  logic [3:0]  s_axil_wstrb,
    input  logic        s_axil_wvalid,
    output logic        s_axil_wready,
    output logic [1:0]  s_axil_bresp,
    output logic        s_axil_bvalid,
    input  logic        s_axil_bready,
    input  logic [7:0]  s_axil_araddr,
    input  logic        s_axil_arvalid,
    output logic        s_axil_arready,
    output logic [31:0] s_axil_rdata,
    output logic [1:0]  s_axil_rresp,
    output logic        s_axil_rvalid,
    input  logic        s_axil_rready,
    output logic        write,
    output logic [5:0]  write_index,
    output logic [31:0] write_data,
    output logic        read,
    output logic [5:0]  read_index,
    input  logic [31:0] read_data        // one clock after `read`
);
  logic answered;
  wire unused = ^{s_axil_wstrb, s_axil_awaddr[1:0], s_axil_araddr[1:0]};

  assign {s_axil_awready, s_axil_wready, s_axil_arready} = {write, write, read};
  assign {s_axil_bresp, s_axil_rresp} = '0;

  always_ff @(posedge clk) begin
    write <= s_axil_awvalid && s_axil_wvalid && !write && !s_axil_bvalid;
    if (s_axil_awvalid) {write_index, write_data} <= {s_axil_awaddr[7:2], s_axil_wdata};
    if (write || s_axil_bready) s_axil_bvalid <= write;

    read <= s_axil_arvalid && !read && !answered && !s_axil_rvalid;
    read_index <= s_axil_araddr[7:2];
    answered <= read;
    if (answered) s_axil_rdata <= read_data;
    if (answered || s_axil_rready) s_axil_rvalid <= answered;

    if (rst) {write, s_axil_bvalid, read, answered, s_axil_rvalid} <= '0;
  end
endmodule
