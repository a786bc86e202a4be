// A time-shared bank of up to 64 mixers and integrators, one tone a clock.
// When a sample ends a step, it gives each tone's magnitude over the last `last_step + 1` steps.
module tone_bank (
    input  logic        clk,
    input  logic        rst,
    input  logic [23:0] carrier,    // phase step of the lowest tone; a mixer keeps the top 12 bits of its own
    input  logic [23:0] spacing,
    input  logic [5:0]  last_tone,  // 1 or more
    input  logic [2:0]  last_step,
    input  logic [16:0] s_tdata,    // {ends a step, sample}
    input  logic        s_tvalid,
    output logic        s_tready,
    output logic [23:0] m_tdata,
    output logic        m_tvalid,
    output logic        m_tlast
);
  localparam int STAGES = 8;

  // Sums run on and wrap, so a window's sum is the difference from a snapshot. One not yet written counts as zero.
  logic [11:0] phases[64];
  logic [71:0] sums[64];
  (* ram_style = "block" *) logic [71:0] snapshots[512];

  logic [4:0] valid;
  logic [STAGES-1:0] ends, last;
  logic [4:0][5:0] tone;
  logic [2:0] begun;  // this is not the first sample
  logic [23:0] step;
  logic [2:0] slot;
  logic filled;
  logic signed [15:0] held_sample;
  logic [1:0][15:0] sample;
  logic [1:0][11:0] looked_up, wave;
  logic [1:0][35:0] sum_before, sum, snapshot;
  logic [1:0][22:0] size;
  logic [22:0] larger, smaller;

  wire [11:0] phase = begun[0] ? phases[tone[0]] : '0;
  wire unused = ^{wave[0][1:0], wave[1][1:0], smaller[1:0]};

  sine_rom rom (
      .clk, .phase_a(phase[11:2] + 10'd256), .phase_b(phase[11:2]), .sine_a(looked_up[0]), .sine_b(looked_up[1])
  );

  assign s_tready = !valid[0];

  always_ff @(posedge clk) begin
    valid[4:1] <= valid[3:0];
    ends[STAGES-1:1] <= {ends[STAGES-2:1], ends[0] && valid[0]};
    last[STAGES-1:1] <= last[STAGES-2:0];
    {tone[4:1], begun[2:1], sample} <= {tone[3:0], begun[1:0], sample[0], held_sample};
    if (valid[0]) begin
      tone[0] <= tone[0] + 1'b1;
      {valid[0], last[0]} <= {!last[0], tone[0] + 1'b1 == last_tone};
      phases[tone[0]] <= phase + step[23:12];
      if (last[0]) begun[0] <= 1'b1;
    end else if (s_tvalid) begin
      {ends[0], held_sample} <= s_tdata;
      {valid[0], last[0], tone[0]} <= {2'b10, 6'd0};
    end
    if (valid[0] ? last[0] : !s_tvalid) step <= '0;
    else step <= step + (valid[0] ? spacing : carrier);
    if (valid[1]) wave <= looked_up;
    if (valid[2]) sum_before <= begun[2] ? sums[tone[2]] : '0;
    if (valid[4]) sums[tone[4]] <= sum;
    if (ends[5] && last[5]) {filled, slot} <= slot == last_step ? 4'b1000 : {filled, slot + 1'b1};
    if (ends[6]) {larger, smaller} <= size[0] > size[1] ? {size[0], size[1]} : size;
    if (ends[7]) m_tdata <= 24'(larger) + 24'(smaller[22:2]) + 24'(smaller[22:3]);
    {m_tvalid, m_tlast} <= {ends[7], last[7]};
    if (rst) {valid, ends, begun[0], step, slot, filled, m_tvalid} <= '0;
  end

  always_ff @(posedge clk) begin
    if (ends[3]) snapshot <= snapshots[{slot, tone[3]}];
    if (ends[4]) snapshots[{slot, tone[4]}] <= sum;
  end

  for (genvar i = 0; i < 2; i++) begin : part
    logic signed [25:0] product;
    logic [35:0] total, difference;
    logic [22:0] folded;
    wire unused_bits = ^difference[11:0];

    always_ff @(posedge clk) begin
      if (valid[2]) product <= signed'(sample[1]) * signed'(wave[i][11:2]);
      if (valid[3]) total <= sum_before[i] + 36'(product);
      if (ends[4]) difference <= sum[i] - (filled ? snapshot[i] : '0);
      if (ends[5]) folded <= difference[34:12] ^ {23{difference[35]}};
    end
    assign sum[i] = total;
    assign size[i] = folded;
  end
endmodule
