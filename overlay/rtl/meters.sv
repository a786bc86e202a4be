// Peak, level and clip meters on the input.
module meters (
    input  logic        clk,
    input  logic        rst,
    input  logic [15:0] sample,
    input  logic        sample_valid,
    input  logic        ends_window,  // with `sample_valid`, once in 16,384 samples
    input  logic        peak_read,
    output logic [15:0] peak,
    output logic [23:0] level,
    output logic [31:0] clips
);
  logic [15:0] size;
  logic [29:0] sum;
  logic sized;
  logic [1:0] ending;

  always_ff @(posedge clk) begin
    if (sample_valid) size <= (sample ^ {16{sample[15]}}) + 16'(sample[15]);
    sized <= sample_valid;
    ending <= {ending[0], sample_valid && ends_window};
    if (peak_read) peak <= '0;
    if (sized) begin
      if (size > peak || peak_read) peak <= size;
      if (size >= 16'h7F00) clips <= clips + 1'b1;
      sum <= sum + 30'(size);
    end
    if (ending[1]) {level, sum} <= {sum[29:6], 30'd0};
    if (rst) {sized, ending, peak, level, clips, sum} <= '0;
  end
endmodule
