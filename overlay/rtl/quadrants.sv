// The quadrant in which each input's baseband lies, after a two-point sum that takes out half of the band's noise.
// pynq_modem/_fabric/model/repeat_spotter.py is the specification.
module quadrants (
    input  logic            clk,
    input  logic            rst,
    input  logic [31:0]     word,        // I and Q of the first input and then of the second, on four clocks running
    input  logic            word_valid,
    output logic [1:0][2:0] angles,      // {not zero, quarter turns} of each input; they hold until the next
    output logic            angles_valid
);
  localparam int LANES = 4;

  logic [LANES-1:0][31:0] earlier;  // the last band sample's words
  logic [32:0] sum;
  logic [LANES-1:0] negative, nonzero;
  logic [LANES-1:0] summed;  // bit n is high n + 1 clocks after a word

  always_ff @(posedge clk) begin
    if (word_valid) earlier <= {word, earlier[LANES-1:1]};
    sum <= 33'(signed'(word)) + 33'(signed'(earlier[0]));
    summed <= {summed[LANES-2:0], word_valid};
    if (summed[0]) begin
      negative <= {sum[32], negative[LANES-1:1]};
      nonzero <= {|sum, nonzero[LANES-1:1]};
    end
    angles_valid <= &summed;
    if (rst) begin
      earlier <= '0;
      summed <= '0;
      angles_valid <= 1'b0;
    end
  end

  for (genvar i = 0; i < 2; i++) begin : g_inputs
    assign angles[i] = {|nonzero[2*i+:2], negative[2*i+1], ^negative[2*i+:2]};
  end
endmodule
