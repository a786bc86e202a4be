// One turn of a sine in 1,024 steps, of amplitude 2,047, read at two places. A value follows its phase by one clock.
module sine_rom (
    input  logic               clk,
    input  logic        [9:0]  phase_a,
    input  logic        [9:0]  phase_b,
    output logic signed [11:0] sine_a,
    output logic signed [11:0] sine_b
);
  // A polynomial in integers, so that every tool makes the same table.
  function automatic logic [11:0] sine(input int index);
    longint x, inner, outer, size;
    x = index % 512 < 256 ? longint'(index) % 512 : 512 - longint'(index) % 512;
    inner = 336650 - (37681 * x * x >> 16);
    outer = 822990 - (inner * x * x >> 16);
    size = (outer * x + 32768) >> 16;
    if (index >= 512) size = -size;
    return 12'(size);
  endfunction

  (* rom_style = "block" *) logic [11:0] values[1024];
  initial for (int i = 0; i < 1024; i++) values[i] = sine(i);

  always_ff @(posedge clk) begin
    sine_a <= values[phase_a];
    sine_b <= values[phase_b];
  end
endmodule
