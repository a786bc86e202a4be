// Two 512-tap filters on one input, with a shadow bank of coefficients.
// Eight lanes each hold 64 samples and their taps. Commands and partial sums move down the lanes, one a clock.
// A sample with `emit` takes 77 clocks, and any other two.
module correlator (
    input  logic        clk,
    input  logic        rst,
    input  logic [23:0] s_tdata,   // {6'0, swap, emit, sample}
    input  logic        s_tvalid,
    output logic        s_tready,
    input  logic [63:0] c_tdata,   // beat i: {h1[i + 256], h0[i + 256], h1[i], h0[i]}
    input  logic        c_tvalid,
    output logic        c_tready,
    input  logic        c_tlast,
    output logic [47:0] m_tdata,   // {y1, y0}
    output logic        m_tvalid,
    input  logic        m_tready
);
  localparam int LANES = 8;
  localparam int LATENCY = LANES + 2;  // from a tap's command to its sum leaving the last lane

  wire taken = s_tvalid && s_tready;
  logic write, active, loaded;
  logic [7:0] beat;

  coefficient_reload reload (.swap(taken && s_tdata[17]), .*);

  // What each lane is told. After a reset, a sweep stores zeros in all 64 places.
  logic [LANES-1:0] store, clear, multiply;
  logic [LANES-1:0][5:0] place, tap;
  logic [LANES:0][15:0] passed;  // the sample for a lane to store: the one that the lane before has just dropped
  logic [LANES:0][1:0][40:0] sums;
  logic [5:0] newest;
  logic [15:0] sample;
  logic emit, waiting;
  logic [LATENCY:0] summing;

  wire unused = ^{s_tdata[23:18], passed[LANES]};

  assign s_tready = !store[0] && !waiting;
  assign passed[0] = sample;
  assign sums[0] = '0;

  always_ff @(posedge clk) begin
    {store, clear, multiply} <= {store[LANES-2:0], 1'b0, clear[LANES-2:0], 1'b0, multiply[LANES-2:0], 1'b0};
    {place[LANES-1:1], tap[LANES-1:1]} <= {place[LANES-2:0], tap[LANES-2:0]};
    summing <= {summing[LATENCY-1:0], multiply[0] && loaded};
    if (clear[0]) begin
      place[0] <= place[0] + 1'b1;
      {store[0], clear[0]} <= {2{place[0] != 63}};
    end else if (taken) begin
      {emit, sample} <= s_tdata[16:0];
      {store[0], waiting} <= {1'b1, s_tdata[16]};
      {place[0], newest} <= {2{newest + 1'b1}};
    end else if (store[0]) begin
      {multiply[0], tap[0]} <= {emit, 6'd0};
    end else if (multiply[0]) begin
      {multiply[0], tap[0], place[0]} <= {tap[0] != 63, tap[0] + 1'b1, place[0] - 1'b1};
    end
    if (m_tvalid && m_tready) waiting <= 1'b0;
    if (rst) begin
      {store, clear} <= {2{LANES'(1)}};
      {multiply, place[0], newest, waiting, summing} <= '0;
    end
  end

  for (genvar i = 0; i < LANES; i++) begin : lane
    logic [15:0] samples[64];
    (* ram_style = "block" *) logic [31:0] taps[128];
    logic [31:0] read_taps;
    logic signed [15:0] read_sample, x;

    always_ff @(posedge clk) begin
      if (store[i]) samples[place[i]] <= clear[i] ? '0 : passed[i];
      read_sample <= samples[place[i]];
      if (write && beat[7:6] == 2'(i % 4)) taps[{!active, beat[5:0]}] <= c_tdata[32*(i/4)+:32];
      if (multiply[i]) read_taps <= taps[{active, tap[i]}];
      if (waiting) x <= read_sample;
    end
    assign passed[i+1] = read_sample;

    for (genvar f = 0; f < 2; f++) begin : filter
      logic signed [15:0] h;
      logic signed [31:0] product;
      logic signed [40:0] sum;

      always_ff @(posedge clk)
        if (waiting) begin
          h <= read_taps[16*f+:16];
          product <= x * h;
          sum <= signed'(sums[i][f]) + 41'(product);
        end
      assign sums[i+1][f] = sum;
    end
  end

  // With no set loaded nothing is added, and the answer is zero.
  logic [1:0][40:0] totals;
  logic [LATENCY:0] ending;

  assign m_tdata = {totals[1][40:17], totals[0][40:17]};

  always_ff @(posedge clk) begin
    ending <= {ending[LATENCY-1:0], multiply[0] && tap[0] == 63};
    for (int f = 0; f < 2; f++)
      if (!waiting) totals[f] <= '0;
      else if (summing[LATENCY]) totals[f] <= totals[f] + sums[LANES][f];
    if (ending[LATENCY] || m_tready) m_tvalid <= ending[LATENCY];
    if (rst) {ending, m_tvalid} <= '0;
  end
endmodule
