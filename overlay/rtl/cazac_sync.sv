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
  localparam int READ = 0, CHOSEN = 1, MULTIPLIED = 2;  // the stages of a step's words

  localparam int STEP_BITS = 7;
  localparam int SAMPLE_BITS = 16;
  localparam int TAP_BITS = 12;
  localparam int PART_BITS = 18;  // of baseband
  localparam int ROUNDED_BITS = 13;
  localparam int FILTER_BITS = PART_BITS + ROUNDED_BITS;
  localparam int COARSE_BITS = 2 * PART_BITS + STEP_BITS;
  localparam int WORD_BITS = 5;
  localparam int FINE_BITS = 11;

  typedef struct packed {
    logic signed [PART_BITS-1:0] re;
    logic signed [PART_BITS-1:0] im;
  } complex_t;

  // Sums of the fine correlation's sizes at the last one, two and three long words.
  typedef struct packed {
    logic [FINE_BITS+1:0] three;
    logic [FINE_BITS:0] two;
    logic [FINE_BITS-1:0] one;
  } sizes_t;

  logic [$bits(DECIMATION)-1:0] phase;  // samples since the last tick
  logic tick;
  logic [STEP_BITS:0] steps_done;  // its top bit stops it
  logic [MULTIPLIED:READ] busy;
  logic [1:0] read_step;

  wire [STEP_BITS-1:0] step = steps_done[STEP_BITS-1:0];
  wire resting = steps_done[STEP_BITS];

  always_ff @(posedge clk) begin
    tick <= sample_valid && phase == DECIMATION - 1;
    if (sample_valid) phase <= phase == DECIMATION - 1 ? '0 : phase + 1'b1;
    if (tick) steps_done <= '0;
    else if (!resting) steps_done <= steps_done + 1'b1;
    busy <= {busy[CHOSEN:READ], !resting};
    read_step <= step[1:0];
    if (rst) begin
      phase <= '0;
      tick <= 1'b0;
      steps_done <= 1 << STEP_BITS;
      busy <= '0;
    end
  end

  logic signed [TAP_BITS-1:0] tap_re, tap_im;
  logic signed [WORD_BITS-1:0] word_re, word_im;
  cazac_tables tables (
      .clk, .tap_index(step), .word_index({step[0], step[STEP_BITS-1:2]}), .tap_re, .tap_im, .word_re, .word_im
  );

  // Matched filter and mix-down. Samples that arrive during the pass push the ones it wants further back.
  logic signed [SAMPLE_BITS-1:0] past_sample, filter_sample;
  logic signed [TAP_BITS-1:0] filter_tap_re, filter_tap_im;
  logic signed [SAMPLE_BITS+TAP_BITS-1:0] filter_term_re, filter_term_im;
  logic signed [FILTER_BITS-1:0] filter_re, filter_im;
  complex_t baseband;

  // During a pass this is `step + phase`. As a sum it would be too slow for the history's address.
  logic [STEP_BITS:0] sample_age;

  always_ff @(posedge clk)
    if (tick) sample_age <= '0;
    else if (!resting) sample_age <= sample_age + (sample_valid ? 2 : 1);

  assign baseband.re = filter_re[ROUNDED_BITS+:PART_BITS] + PART_BITS'(filter_re[ROUNDED_BITS-1]);
  assign baseband.im = filter_im[ROUNDED_BITS+:PART_BITS] + PART_BITS'(filter_im[ROUNDED_BITS-1]);

  delay_line #(.WIDTH(SAMPLE_BITS), .DEPTH(2 << STEP_BITS)) samples (
      .clk, .rst, .push(sample_valid), .pushed(sample), .back(sample_age), .word(past_sample)
  );

  always_ff @(posedge clk) begin
    filter_sample <= past_sample;
    filter_tap_re <= tap_re;
    filter_tap_im <= tap_im;
    filter_term_re <= filter_sample * filter_tap_re;
    filter_term_im <= filter_sample * filter_tap_im;
    if (rst || tick) begin
      filter_re <= '0;
      filter_im <= '0;
    end else if (busy[MULTIPLIED]) begin
      filter_re <= filter_re + FILTER_BITS'(filter_term_re);
      filter_im <= filter_im + FILTER_BITS'(filter_term_im);
    end
  end

  // Coarse timing. A half-symbol and the one a short word before it are read for two steps, one for each part.
  complex_t newer, older;
  logic signed [PART_BITS-1:0] new_part, old_part, old_other;
  logic signed [2*PART_BITS-1:0] real_term, imaginary_term, energy_term;
  logic signed [COARSE_BITS-1:0] real_sum, imaginary_sum, energy;
  logic [COARSE_BITS-1:0] real_size, imaginary_size, size;
  logic over_half;

  delay_line #(.WIDTH($bits(complex_t))) newer_history (
      .clk, .rst, .push(tick), .pushed(baseband), .back({1'b0, step[STEP_BITS-1:1]}), .word(newer)
  );
  delay_line #(.WIDTH($bits(complex_t))) older_history (
      .clk, .rst, .push(tick), .pushed(baseband), .back({1'b1, step[STEP_BITS-1:1]}), .word(older)
  );

  always_ff @(posedge clk) begin
    new_part <= read_step[0] ? newer.im : newer.re;
    old_part <= read_step[0] ? older.im : older.re;
    old_other <= read_step[0] ? older.re : -older.im;
    real_term <= new_part * old_part;
    imaginary_term <= new_part * old_other;
    energy_term <= old_part * old_part;
    if (rst || tick) begin
      real_sum <= '0;
      imaginary_sum <= '0;
      energy <= '0;
    end else if (busy[MULTIPLIED]) begin
      real_sum <= real_sum + COARSE_BITS'(real_term);
      imaginary_sum <= imaginary_sum + COARSE_BITS'(imaginary_term);
      energy <= energy + COARSE_BITS'(energy_term);
    end
    real_size <= real_sum[COARSE_BITS-1] ? -real_sum : real_sum;
    imaginary_size <= imaginary_sum[COARSE_BITS-1] ? -imaginary_sum : imaginary_sum;
    size <= real_size + imaginary_size;
    over_half <= size > unsigned'(energy) >> 1;
  end

  // Fine timing. The signs of every other half-symbol that the coarse stage reads make up one long word.
  logic signed [WORD_BITS-1:0] fine_term_re, fine_term_im;
  logic signed [FINE_BITS-1:0] fine_re, fine_im;
  logic [FINE_BITS-1:0] fine_size;
  logic [FINE_BITS+1:0] comb;
  sizes_t earlier, latest;

  wire re_negative = read_step[0] ? older.re[PART_BITS-1] : newer.re[PART_BITS-1];
  wire im_negative = read_step[0] ? older.im[PART_BITS-1] : newer.im[PART_BITS-1];
  wire [FINE_BITS-1:0] re_size = fine_re[FINE_BITS-1] ? -fine_re : fine_re;
  wire [FINE_BITS-1:0] im_size = fine_im[FINE_BITS-1] ? -fine_im : fine_im;

  assign latest.one = fine_size;
  assign latest.two = {1'b0, earlier.one} + {1'b0, fine_size};
  assign latest.three = {1'b0, earlier.two} + {2'b00, fine_size};

  delay_line #(.WIDTH($bits(sizes_t))) sizes (.clk, .rst, .push(tick), .pushed(latest), .back('1), .word(earlier));

  always_ff @(posedge clk) begin
    fine_term_re <= (re_negative ? -word_re : word_re) + (im_negative ? -word_im : word_im);
    fine_term_im <= (im_negative ? -word_re : word_re) - (re_negative ? -word_im : word_im);
    if (!busy[READ] || read_step[1]) begin
      fine_term_re <= '0;
      fine_term_im <= '0;
    end
    if (rst || tick) begin
      fine_re <= '0;
      fine_im <= '0;
    end else if (busy[CHOSEN]) begin
      fine_re <= fine_re + FINE_BITS'(fine_term_re);
      fine_im <= fine_im + FINE_BITS'(fine_term_im);
    end
    fine_size <= re_size + im_size;
    comb <= earlier.three + {2'b00, fine_size};
  end

  // While coarse timing holds the search starts afresh, so a tone just before a packet does not use it up.
  logic [$bits(HOLD)-1:0] run;
  logic [$bits(SEARCH)-1:0] search;  // counts up to zero, where it rests
  logic held, holds, searching, search_ends, new_peak, takes_peak, ages;

  // What these compare is steady for several clocks before each tick, so they can be made ahead of it.
  always_ff @(posedge clk) begin
    held <= run == HOLD - 1'b1;
    holds <= over_half && held;
    searching <= search != 0;
    search_ends <= search == '1;
    new_peak <= search == -SEARCH || comb > strength;
    takes_peak <= !holds && searching && new_peak;
    ages <= !holds && searching;
  end

  always_ff @(posedge clk) begin
    wake <= 1'b0;
    if (tick) begin
      if (!over_half) run <= '0;
      else if (!held) run <= run + 1'b1;
      if (holds) begin
        search <= -SEARCH;
      end else if (searching) begin
        search <= search + 1'b1;
        wake <= search_ends;
      end
      if (takes_peak) begin
        strength <= comb;
        age_samples <= AGE_AT_PEAK;
      end else if (ages) begin
        age_samples <= age_samples + $bits(age_samples)'(DECIMATION);
      end
    end
    if (rst) begin
      wake <= 1'b0;
      run <= '0;
      search <= '0;
    end
  end
endmodule
