// Measures every tone of a hopped preamble for code_sync: a bank of up to 64 mixers and integrators that share one
// datapath, one tone a clock. When a sample ends a step, it gives each tone's magnitude over the last `last_step + 1`.
// A sample of the second input may go just before each of the first's. It has sums of its own, and moves nothing on.
module tone_bank (
    input  logic        clk,
    input  logic        rst,
    input  logic [23:0] carrier,    // phase step of the lowest tone; a mixer keeps the top 12 bits of its own
    input  logic [23:0] spacing,
    input  logic [5:0]  last_tone,  // 1 or more
    input  logic [2:0]  last_step,
    input  logic [17:0] s_tdata,    // {of the second input, ends a step, sample}
    input  logic        s_tvalid,
    output logic        s_tready,
    output logic [23:0] m_tdata,
    output logic        m_tvalid,
    output logic        m_tlast
);
  localparam int PARTS = 2;  // cosine and sine
  localparam int SAMPLE_BITS = 16;
  localparam int TONE_BITS = 6;
  localparam int SLOT_BITS = 3;
  localparam int STEP_BITS = 24;
  localparam int PHASE_BITS = 12;
  localparam int TABLE_BITS = 10;
  localparam int SINE_BITS = 12;
  localparam int WAVE_BITS = 10;  // of the sine, as it is multiplied
  localparam int SUM_BITS = 36;
  localparam int SIZE_BITS = 23;
  localparam int DROPPED_BITS = SUM_BITS - SIZE_BITS - 1;
  localparam logic [TABLE_BITS-1:0] QUARTER_TURN = 1 << (TABLE_BITS - 2);
  // The stages that a tone passes through, by what is done to it there.
  localparam int PHASE = 0, LOOK_UP = 1, MULTIPLY = 2, ADD = 3, SUBTRACT = 4, FOLD = 5, SORT = 6, COMBINE = 7;

  // Sums run on and wrap, so a window's sum is the difference from a snapshot. One not yet written counts as zero.
  logic [PHASE_BITS-1:0] phases[2**TONE_BITS];
  (* ram_style = "block" *) logic [PARTS*SUM_BITS-1:0] sums[2**(1+TONE_BITS)];
  (* ram_style = "block" *) logic [PARTS*SUM_BITS-1:0] snapshots[2**(1+SLOT_BITS+TONE_BITS)];

  logic [SUBTRACT:PHASE] valid;
  logic [COMBINE:PHASE] ends, last;
  logic [FOLD:PHASE] second;
  logic [SUBTRACT:PHASE][TONE_BITS-1:0] tone;
  logic [MULTIPLY:PHASE] begun;  // this is not the first sample
  logic [MULTIPLY:PHASE][SAMPLE_BITS-1:0] sample;
  logic [STEP_BITS-1:0] step;
  logic [SLOT_BITS-1:0] slot;
  logic filled;
  logic [PARTS-1:0][SINE_BITS-1:0] looked_up, wave;
  logic [PARTS-1:0][SUM_BITS-1:0] sum_before, sum, snapshot;
  logic [PARTS-1:0][SIZE_BITS-1:0] size;
  logic [SIZE_BITS-1:0] larger, smaller;

  wire [PHASE_BITS-1:0] phase = begun[PHASE] ? phases[tone[PHASE]] : '0;
  wire [TABLE_BITS-1:0] table_phase = phase[PHASE_BITS-1-:TABLE_BITS];

  sine_rom rom (
      .clk, .phase_a(table_phase + QUARTER_TURN), .phase_b(table_phase), .sine_a(looked_up[0]), .sine_b(looked_up[1])
  );

  assign s_tready = !valid[PHASE];

  // Takes a sample and walks the tones.
  always_ff @(posedge clk) begin
    valid[SUBTRACT:LOOK_UP] <= valid[ADD:PHASE];
    ends[COMBINE:LOOK_UP] <= {ends[SORT:LOOK_UP], ends[PHASE] && valid[PHASE]};
    last[COMBINE:LOOK_UP] <= last[SORT:PHASE];
    second[FOLD:LOOK_UP] <= second[SUBTRACT:PHASE];
    tone[SUBTRACT:LOOK_UP] <= tone[ADD:PHASE];
    begun[MULTIPLY:LOOK_UP] <= begun[LOOK_UP:PHASE];
    sample[MULTIPLY:LOOK_UP] <= sample[LOOK_UP:PHASE];
    if (valid[PHASE]) begin
      valid[PHASE] <= !last[PHASE];
      last[PHASE] <= tone[PHASE] + 1'b1 == last_tone;
      tone[PHASE] <= tone[PHASE] + 1'b1;
      if (!second[PHASE]) phases[tone[PHASE]] <= phase + step[STEP_BITS-1-:PHASE_BITS];
      if (last[PHASE] && !second[PHASE]) begun[PHASE] <= 1'b1;
    end else if (s_tvalid) begin
      valid[PHASE] <= 1'b1;
      last[PHASE] <= 1'b0;
      tone[PHASE] <= '0;
      ends[PHASE] <= s_tdata[SAMPLE_BITS];
      second[PHASE] <= s_tdata[SAMPLE_BITS+1];
      sample[PHASE] <= s_tdata[SAMPLE_BITS-1:0];
    end
    if (valid[PHASE] ? last[PHASE] : !s_tvalid) step <= '0;
    else step <= step + (valid[PHASE] ? spacing : carrier);
    if (rst) begin
      valid <= '0;
      ends <= '0;
      begun[PHASE] <= 1'b0;
      step <= '0;
    end
  end

  always_ff @(posedge clk) begin
    if (valid[LOOK_UP]) wave <= looked_up;
    if (valid[MULTIPLY]) sum_before <= begun[MULTIPLY] ? sums[{second[MULTIPLY], tone[MULTIPLY]}] : '0;
    if (valid[SUBTRACT]) sums[{second[SUBTRACT], tone[SUBTRACT]}] <= sum;
    if (ends[ADD]) snapshot <= snapshots[{second[ADD], slot, tone[ADD]}];
    if (ends[SUBTRACT]) snapshots[{second[SUBTRACT], slot, tone[SUBTRACT]}] <= sum;
  end

  for (genvar i = 0; i < PARTS; i++) begin : part
    logic signed [SAMPLE_BITS+WAVE_BITS-1:0] product;
    logic [SUM_BITS-1:0] total, difference;
    logic [SIZE_BITS-1:0] folded;
    wire [SIZE_BITS-1:0] kept = difference[DROPPED_BITS+:SIZE_BITS];
    wire unused = ^{difference[DROPPED_BITS-1:0], wave[i][SINE_BITS-WAVE_BITS-1:0]};

    always_ff @(posedge clk) begin
      if (valid[MULTIPLY]) product <= signed'(sample[MULTIPLY]) * signed'(wave[i][SINE_BITS-1-:WAVE_BITS]);
      if (valid[ADD]) total <= sum_before[i] + SUM_BITS'(product);
      if (ends[SUBTRACT]) difference <= sum[i] - (filled ? snapshot[i] : '0);
      if (ends[FOLD]) folded <= difference[SUM_BITS-1] ? ~kept : kept;  // within a count of the magnitude
    end
    assign sum[i] = total;
    assign size[i] = folded;
  end

  // A magnitude is close to the larger part plus three eighths of the smaller.
  always_ff @(posedge clk) begin
    if (ends[FOLD] && last[FOLD] && !second[FOLD]) begin
      slot <= slot == last_step ? '0 : slot + 1'b1;
      if (slot == last_step) filled <= 1'b1;
    end
    if (ends[SORT]) begin
      larger <= size[0] > size[1] ? size[0] : size[1];
      smaller <= size[0] > size[1] ? size[1] : size[0];
    end
    if (ends[COMBINE]) m_tdata <= {1'b0, larger} + {1'b0, smaller >> 2} + {1'b0, smaller >> 3};
    m_tvalid <= ends[COMBINE];
    m_tlast <= last[COMBINE];
    if (rst) begin
      slot <= '0;
      filled <= 1'b0;
      m_tvalid <= 1'b0;
    end
  end
endmodule
