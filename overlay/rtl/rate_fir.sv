// The 80-tap low-pass between 5 Msps and 1 Msps, on one multiplier: flat to 250 kHz, stopping from 500 kHz.
// Decimating, every fifth input starts a pass that gives one output; interpolating, each input's pass gives five.
// Passes must start 80 clocks apart or more. Samples from before a reset count as zero.
module rate_fir #(
    parameter bit INTERPOLATE = 0,
    parameter int CIC_GAIN = 1,  // of the CIC beside it: the taps make up what that lacks of a power of two
    parameter int OUTPUT_BITS = 16
) (
    input  logic                   clk,
    input  logic                   rst,
    input  logic [17:0]            s_tdata,
    input  logic                   s_tvalid,
    output logic [OUTPUT_BITS-1:0] m_tdata,
    output logic                   m_tvalid
);
  localparam int TAPS = 80;
  localparam int SPAN = INTERPOLATE ? TAPS / 5 : TAPS;  // inputs under one output
  localparam int TAP_FRACTION = INTERPOLATE ? 16 : 18;
  localparam int SHIFT = INTERPOLATE ? 16 : 20;
  localparam int SUM_BITS = 40;
  localparam int BITS = INTERPOLATE ? 5 : 7;  // of an address in the history

  // Half of the symmetric filter, in units of 2**-22. benchmarks/rate_change.py designs it.
  localparam logic [40*32-1:0] HALF = {
    -32'd115, 32'd69, 32'd367, 32'd941, 32'd1810, 32'd2905, 32'd4034, 32'd4883,
    32'd5053, 32'd4148, 32'd1898, -32'd1710, -32'd6319, -32'd11163, -32'd15124, -32'd16912,
    -32'd15345, -32'd9699, -32'd34, 32'd12584, 32'd26045, 32'd37423, 32'd43452, 32'd41209,
    32'd28896, 32'd6544, -32'd23528, -32'd56644, -32'd86193, -32'd104519, -32'd104182, -32'd79377,
    -32'd27251, 32'd51161, 32'd150594, 32'd261943, 32'd373359, 32'd471909, 32'd545517, 32'd584858
  };

  // The tap for each step of a pass, rounded once, after scaling.
  function automatic logic [17:0] scaled_tap(input int step);
    int index;
    longint value;
    index = INTERPOLATE ? 5 * (step % SPAN) + step / SPAN : step;
    value = 64'($signed(HALF[32*(index < 40 ? 39 - index : index - 40)+:32]));
    value = ((INTERPOLATE ? 5 * value : value) <<< $clog2(CIC_GAIN)) / 64'(CIC_GAIN);
    scaled_tap = 18'(((value >>> (21 - TAP_FRACTION)) + 1) >>> 1);
  endfunction

  // Either way a pass is symmetric too, so `folded` walks up the first half and back.
  logic [17:0] taps[TAPS/2];
  for (genvar i = 0; i < TAPS / 2; i++) begin : g_taps
    localparam logic [17:0] TAP = scaled_tap(i);
    assign taps[i] = TAP;
  end

  logic [BITS-1:0] next, newest, age, known;
  logic [6:0] step;
  logic [5:0] folded;
  logic [2:0] phase;
  logic launch, running, wrapped;

  assign launch = s_tvalid && (INTERPOLATE || phase == 4);
  assign age = INTERPOLATE ? BITS'(step[3:0]) : BITS'(step);

  always_ff @(posedge clk) begin
    if (s_tvalid) begin
      next <= next + 1'b1;
      phase <= phase == 4 ? '0 : phase + 1'b1;
      if (&next) wrapped <= 1'b1;
    end
    if (step == 7'(TAPS - 1)) running <= 1'b0;
    else if (running) step <= step + 1'b1;
    if (running && step != 39 && step != 79) folded <= folded + (step < 39 ? 6'd1 : -6'd1);
    if (launch) begin
      {running, step, folded, newest} <= {1'b1, 13'b0, next};
      known <= wrapped ? '1 : next;
    end
    if (rst) {next, phase, wrapped, running, step} <= '0;
  end

  // Read, register, multiply, add, saturate: `first` and `last` travel beside each product.
  logic signed [17:0] read_sample, read_tap, sample, tap;
  logic signed [35:0] product;
  logic signed [SUM_BITS-1:0] sum;
  logic [2:0] first;
  logic [3:0] last;
  logic fits;

  if (INTERPOLATE) begin : g_short
    (* ram_style = "distributed" *) logic [17:0] history[2**BITS];
    always_ff @(posedge clk) if (s_tvalid) history[next] <= s_tdata;
    always_ff @(posedge clk) read_sample <= history[BITS'(newest-age)];
  end else begin : g_long
    (* ram_style = "block" *) logic [17:0] history[2**BITS];
    always_ff @(posedge clk) if (s_tvalid) history[next] <= s_tdata;
    always_ff @(posedge clk) read_sample <= history[BITS'(newest-age)];
  end

  assign fits = sum[SUM_BITS-1:SHIFT+OUTPUT_BITS-1] == '0 || sum[SUM_BITS-1:SHIFT+OUTPUT_BITS-1] == '1;

  always_ff @(posedge clk) begin
    read_tap <= taps[folded];
    if (age > known) read_tap <= '0;
    {sample, tap} <= {read_sample, read_tap};
    product <= sample * tap;
    sum <= (first[2] ? SUM_BITS'(1 << (SHIFT - 1)) : sum) + SUM_BITS'(product);
    first <= {first[1:0], age == 0};
    last <= {last[2:0], running && age == BITS'(SPAN - 1)};
    m_tvalid <= last[3];
    if (last[3]) m_tdata <= fits ? sum[SHIFT+:OUTPUT_BITS] : {sum[SUM_BITS-1], {(OUTPUT_BITS - 1) {!sum[SUM_BITS-1]}}};
    if (rst) {last, m_tvalid} <= '0;
  end
endmodule
