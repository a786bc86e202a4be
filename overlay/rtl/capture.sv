// Packs the input into words, raw or mixed down and decimated, and the words into blocks for the DMA.
// A block is unbroken: the first word that finds the FIFO full ends it. Its last word, with TLAST, is a timestamp.
module capture #(
    parameter int DEPTH = 8192
) (
    input  logic        clk,
    input  logic        rst,
    input  logic        capture_enable,
    input  logic [2:0]  capture_shift,
    input  logic [15:0] capture_words,
    input  logic [23:0] capture_step,
    output logic [31:0] capture_lost,
    input  logic [31:0] count,         // the number of the next sample
    input  logic [15:0] sample,        // holds until the next, which comes 15 clocks later or more
    input  logic        sample_valid,
    output logic [31:0] m_tdata,
    output logic        m_tvalid,
    input  logic        m_tready,
    output logic        m_tlast
);
  wire off = rst || !capture_enable;
  wire raw = capture_shift == 0;

  // I and then Q go through the one multiplier: the cosine is a quarter turn on, and minus the sine a half.
  logic [23:0] phase;
  logic [2:0] mixing;
  logic signed [11:0] cosine, minus_sine, wave;
  logic signed [27:0] product;
  logic [15:0] decimated;
  logic decimated_valid;
  wire unused = ^{product[27], product[10:0]};

  sine_rom rom (
      .clk, .phase_a(phase[23:14] + 10'd256), .phase_b(phase[23:14] + 10'd512), .sine_a(cosine), .sine_b(minus_sine)
  );
  cic #(.ORDER(3), .CHANNELS(2)) decimator (
      .clk, .rst(off), .shift(capture_shift), .s_tdata(product[26:11]), .s_tvalid(|mixing[2:1]),
      .m_tdata(decimated), .m_tvalid(decimated_valid)
  );

  logic [31:0] word;
  logic half, word_valid;
  wire half_valid = raw ? sample_valid : decimated_valid;

  always_ff @(posedge clk) begin
    mixing <= {mixing[1:0], sample_valid && !raw};
    if (mixing[0]) phase <= phase + capture_step;
    wave <= sample_valid ? cosine : minus_sine;
    product <= signed'(sample) * wave;
    if (half_valid) {half, word} <= {!half, raw ? sample : decimated, word[31:16]};
    word_valid <= half_valid && half;
    if (off) {mixing, phase, half, word_valid} <= '0;
  end

  logic [15:0] filled;
  logic [31:0] timestamp;
  logic begun, closing, room;
  logic [$clog2(DEPTH):0] unused_level;

  stream_fifo #(.WIDTH(33), .DEPTH(DEPTH)) fifo (
      .clk, .rst, .s_tdata({closing, closing ? timestamp : word}), .s_tvalid(closing || word_valid), .s_tready(room),
      .m_tdata({m_tlast, m_tdata}), .m_tvalid, .m_tready, .level(unused_level)
  );

  always_ff @(posedge clk) begin
    if (word_valid && (closing || !room)) capture_lost <= capture_lost + 1'b1;
    if (closing) begin
      if (room) {closing, begun, filled} <= 18'd1;
    end else if (word_valid && room) begin
      if (!begun) timestamp <= count;
      {closing, begun, filled} <= {filled == capture_words, 1'b1, filled + 1'b1};
    end else if (word_valid || !capture_enable) closing <= begun;
    if (rst) {capture_lost, closing, begun, filled} <= 50'd1;
  end
endmodule
