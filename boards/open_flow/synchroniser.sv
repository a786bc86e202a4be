// symbol_sync between registers on two pins, so that it can be routed and timed alone. It does nothing useful.
module wrapped #(
    parameter int BANK = 0
) (
    input  logic clk,
    input  logic serial_in,
    output logic serial_out
);
  typedef struct packed {
    logic rst;
    logic zero_crossing;
    logic valid;
    logic [23:0] sample;
  } inputs_t;

  inputs_t inputs;
  logic [25:0] symbol;
  logic [2:0] branch;
  logic strobe, symbol_valid;

  symbol_sync #(.BANK(BANK)) sync (
      .clk, .rst(inputs.rst), .zero_crossing(inputs.zero_crossing), .s_tdata(inputs.sample), .s_tvalid(inputs.valid),
      .strobe, .branch, .m_tdata(symbol), .m_tvalid(symbol_valid)
  );

  always_ff @(posedge clk) begin
    inputs <= {inputs[$bits(inputs)-2:0], serial_in};
    serial_out <= ^{symbol, symbol_valid, strobe, branch};
  end
endmodule
