// Wake-up for coherent packets: the CAZAC synchroniser of Ji, Chen and Zhang, on half-symbols of ten samples.
// pynq_modem/_fabric/model/cazac_sync.py is the specification. Samples must come 15 clocks apart or more.
//
// Each half-symbol starts one pass of 128 steps, in which the filter, the coarse stage and the fine stage each build
// one sum. The next tick hands every result on, so a decision is two half-symbols behind the input.
module cazac_sync (
    input  logic               clk,
    input  logic               rst,
    input  logic               sample_valid,
    input  logic signed [15:0] sample,
    output logic               wake,         // high for one clock, two clocks after the sample that raises it
    output logic        [14:0] age_samples,  // with wake: how long before that sample the packet started
    output logic        [12:0] strength      // with wake: the fine correlation's peak
);
  localparam logic [3:0] DECIMATION = 10;
  localparam logic [6:0] HOLD = 100;
  localparam logic [9:0] SEARCH = 896;
  localparam logic [14:0] AGE_AT_PEAK = 519 * 20 + 63 + 20;  // preamble, filter, pipeline

  logic [3:0] phase;  // samples since the last tick
  logic tick;
  logic [7:0] step;  // rests at 128
  logic [2:0] busy;  // a step's words are: 0 read, 1 chosen, 2 multiplied
  logic [1:0] read_step;

  always_ff @(posedge clk) begin
    tick <= sample_valid && phase == DECIMATION - 1;
    if (sample_valid) phase <= phase == DECIMATION - 1 ? '0 : phase + 1'b1;
    if (tick) step <= '0;
    else if (!step[7]) step <= step + 1'b1;
    busy <= {busy[1:0], !step[7]};
    read_step <= step[1:0];
    if (rst) begin
      phase <= '0;
      tick  <= 1'b0;
      step  <= 8'd128;
      busy  <= '0;
    end
  end

  logic signed [11:0] tap_re, tap_im;
  logic signed [4:0] word_re, word_im;
  cazac_tables tables (
      .clk, .tap_index(step[6:0]), .word_index({step[0], step[6:2]}), .tap_re, .tap_im, .word_re, .word_im
  );

  // Matched filter and mix-down. Samples that arrive during the pass push the ones it wants further back.
  logic signed [15:0] past_sample, filter_sample;
  logic signed [11:0] filter_tap_re, filter_tap_im;
  logic signed [27:0] filter_term_re, filter_term_im;
  logic signed [30:0] filter_re, filter_im;

  wire [35:0] baseband = {filter_re[30:13] + 18'(filter_re[12]), filter_im[30:13] + 18'(filter_im[12])};

  cazac_history #(.WIDTH(16), .DEPTH(256)) samples (
      .clk, .rst, .push(sample_valid), .pushed(sample), .back(8'(step[6:0]) + 8'(phase)), .word(past_sample)
  );

  always_ff @(posedge clk) begin
    {filter_sample, filter_tap_re, filter_tap_im} <= {past_sample, tap_re, tap_im};
    filter_term_re <= filter_sample * filter_tap_re;
    filter_term_im <= filter_sample * filter_tap_im;
    if (rst || tick) {filter_re, filter_im} <= '0;
    else if (busy[2]) begin
      filter_re <= filter_re + 31'(filter_term_re);
      filter_im <= filter_im + 31'(filter_term_im);
    end
  end

  // Coarse timing. A half-symbol and the one a short word before it are read for two steps, one for each part.
  logic signed [17:0] new_re, new_im, old_re, old_im, new_part, old_part, old_other;
  logic signed [35:0] real_term, imaginary_term, energy_term;
  logic signed [42:0] real_sum, imaginary_sum, energy;
  logic [42:0] real_size, imaginary_size, size;
  logic over_half;

  cazac_history #(.WIDTH(36)) newer (
      .clk, .rst, .push(tick), .pushed(baseband), .back({1'b0, step[6:1]}), .word({new_re, new_im})
  );
  cazac_history #(.WIDTH(36)) older (
      .clk, .rst, .push(tick), .pushed(baseband), .back({1'b1, step[6:1]}), .word({old_re, old_im})
  );

  always_ff @(posedge clk) begin
    new_part <= read_step[0] ? new_im : new_re;
    old_part <= read_step[0] ? old_im : old_re;
    old_other <= (read_step[0] ? old_re : ~old_im) + 18'(!read_step[0]);
    real_term <= new_part * old_part;
    imaginary_term <= new_part * old_other;
    energy_term <= old_part * old_part;
    if (rst || tick) {real_sum, imaginary_sum, energy} <= '0;
    else if (busy[2]) begin
      real_sum <= real_sum + 43'(real_term);
      imaginary_sum <= imaginary_sum + 43'(imaginary_term);
      energy <= energy + 43'(energy_term);
    end
    real_size <= (real_sum ^ {43{real_sum[42]}}) + 43'(unsigned'(real_sum[42]));
    imaginary_size <= (imaginary_sum ^ {43{imaginary_sum[42]}}) + 43'(unsigned'(imaginary_sum[42]));
    size <= real_size + imaginary_size;
    over_half <= size > unsigned'(energy) >> 1;
  end

  // Fine timing. The signs of every other half-symbol that the coarse stage reads make up one long word.
  logic re_negative, im_negative;
  logic signed [4:0] fine_term_re, fine_term_im;
  logic signed [10:0] fine_re, fine_im;
  logic [10:0] fine_size;
  logic [10:0] last_one;  // the sums of the sizes at the last one, two and three long words
  logic [11:0] last_two;
  logic [12:0] last_three, comb;

  wire [10:0] re_size = (fine_re ^ {11{fine_re[10]}}) + 11'(fine_re < 0);

  assign {re_negative, im_negative} = read_step[0] ? {old_re[17], old_im[17]} : {new_re[17], new_im[17]};

  cazac_history #(.WIDTH(36)) sizes (
      .clk, .rst, .push(tick), .pushed({13'(last_two) + 13'(fine_size), 12'(last_one) + 12'(fine_size), fine_size}),
      .back(7'd127), .word({last_three, last_two, last_one})
  );

  always_ff @(posedge clk) begin
    fine_term_re <= (re_negative ? -word_re : word_re) + (im_negative ? -word_im : word_im);
    fine_term_im <= (im_negative ? -word_re : word_re) - (re_negative ? -word_im : word_im);
    if (!busy[0] || read_step[1]) {fine_term_re, fine_term_im} <= '0;
    if (rst || tick) {fine_re, fine_im} <= '0;
    else if (busy[1]) begin
      fine_re <= fine_re + 11'(fine_term_re);
      fine_im <= fine_im + 11'(fine_term_im);
    end
    fine_size <= re_size + (fine_im ^ {11{fine_im[10]}}) + 11'(fine_im < 0);
    comb <= last_three + 13'(fine_size);
  end

  // While coarse timing holds the search starts afresh, so a tone just before a packet does not use it up.
  logic [6:0] run;
  logic [9:0] search;  // counts up to zero, where it rests

  always_ff @(posedge clk) begin
    wake <= 1'b0;
    if (tick) begin
      if (!over_half) run <= '0;
      else if (run != HOLD - 1) run <= run + 1'b1;
      if (over_half && run == HOLD - 1) search <= -SEARCH;
      else if (search != 0) begin
        search <= search + 1'b1;
        wake <= &search;
        if (search == -SEARCH || comb > strength) {strength, age_samples} <= {comb, AGE_AT_PEAK};
        else age_samples <= age_samples + 15'(DECIMATION);
      end
    end
    if (rst) begin
      wake <= 1'b0;
      run <= '0;
      search <= '0;
    end
  end
endmodule
