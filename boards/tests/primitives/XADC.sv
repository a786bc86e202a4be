// A shell: the PYNQ-Z2's bench reads the parameters and drives the outputs.
module XADC #(
    parameter int INIT_40 = 0, INIT_41 = 0, INIT_42 = 0
) (
    input  logic VP, VN, CONVST, CONVSTCLK, RESET, DCLK, DEN, DWE,
    input  logic [15:0] VAUXP, VAUXN, DI,
    input  logic [6:0] DADDR,
    output logic EOC, DRDY,
    output logic [15:0] DO
);
endmodule
