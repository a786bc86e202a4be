// The Gold-code synchroniser of Li, Zhang, Benson and Kastner, extended to hopped preambles.
// At each step, every chip adds its hop's difference of magnitudes to the running correlation of the preamble that
// would have that chip now. The last chip completes one. Each sample gets one answer.
module code_sync (
    input  logic        clk,
    input  logic        rst,
    input  logic [23:0] code_carrier,
    input  logic [23:0] code_spacing,
    input  logic [23:0] code_step,  // in 4,096ths of a sample, less one sample
    input  logic [4:0]  code_shape_chips,
    input  logic [4:0]  code_shape_hops,
    input  logic [4:0]  code_shape_period,
    input  logic [2:0]  code_shape_symbol,
    input  logic [31:0] code_chips,
    input  logic [31:0] code_orthogonal,
    input  logic [6:0]  code_votes_least,
    input  logic [6:0]  code_votes_sure,
    input  logic [15:0] s_tdata,
    input  logic        s_tvalid,
    output logic        s_tready,
    output logic [29:0] m_tdata,   // {a preamble seems to end here, its correlation}; holds until the next sample
    output logic        m_tvalid
);
  logic [23:0] until_step;  // in 4,096ths of a sample
  logic starting, clearing, searching, bank_ready, magnitude_valid, magnitude_last, jammed;
  logic [23:0] magnitude, guarded;

  wire ends_step = until_step[23:12] == 0;
  wire taken = s_tvalid && s_tready;

  assign s_tready = bank_ready && !clearing && !searching;

  tone_bank bank (
      .clk, .rst, .carrier(code_carrier), .spacing(code_spacing),
      .last_tone({code_shape_hops, 1'b1}), .last_step(code_shape_symbol),
      .s_tdata({ends_step, s_tdata}), .s_tvalid(taken), .s_tready(bank_ready),
      .m_tdata(magnitude), .m_tvalid(magnitude_valid), .m_tlast(magnitude_last)
  );

  // With more than one hop, the other hops outvote a jammer.
  jammer_guard guard (
      .clk, .rst(rst || code_shape_hops != 0), .s_tdata(magnitude), .s_tvalid(magnitude_valid),
      .s_tlast(magnitude_last), .m_tdata(guarded), .jammed
  );

  logic [26:0] shaped;
  logic shaped_valid, shaped_last;

  chip_shaper shaper (
      .clk, .rst, .s_tdata(guarded), .s_tvalid(magnitude_valid), .s_tlast(magnitude_last),
      .m_tdata(shaped), .m_tvalid(shaped_valid), .m_tlast(shaped_last)
  );

  // The walk over the chips, one a clock. A correlation's place in the ring is the step at which its first chip came.
  logic [26:0] hops[32];
  (* ram_style = "block" *) logic [67:0] ring[1024];
  logic [4:0] hop, chip;
  logic [9:0] now;
  logic [2:0][9:0] place;
  logic [2:0] walking;
  logic [4:1] ended;
  logic [4:0] last;
  logic [1:0] positive;  // in the code, and in the orthogonal code
  logic [1:0] vote_size;
  logic signed [24:0] difference;
  logic signed [29:0] score_before, orthogonal_before, score, orthogonal;
  logic signed [7:0] votes_before, votes;

  wire against = positive[0] == difference[24];

  always_ff @(posedge clk) begin
    if (walking[0]) {votes_before, orthogonal_before, score_before} <= chip == 0 ? '0 : ring[place[0]];
    if (walking[2] || clearing) ring[place[2]] <= {votes, orthogonal, score};
  end

  assign last = {ended, walking[0] && chip == code_shape_chips};

  always_ff @(posedge clk) begin
    {walking[2:1], ended, place[2:1]} <= {walking[1:0], last[3:0], place[1:0]};
    if (shaped_valid) hops[hop] <= shaped;
    if (shaped_valid || walking[0]) hop <= hop == code_shape_hops || last[0] ? '0 : hop + 1'b1;
    if (shaped_valid && shaped_last) {walking[0], chip, place[0], now} <= {1'b1, 5'd0, now, now + 1'b1};
    if (walking[0]) begin
      {walking[0], chip, place[0]} <= {!last[0], chip + 1'b1, place[0] + ~10'(code_shape_period)};
      {vote_size, difference} <= hops[hop];
      positive <= {code_orthogonal[chip], code_chips[chip]};
    end
    if (walking[1]) begin
      score <= score_before + (30'(difference) ^ {30{!positive[0]}}) + 30'(!positive[0]);
      orthogonal <= orthogonal_before + (30'(difference) ^ {30{!positive[1]}}) + 30'(!positive[1]);
      votes <= votes_before + (8'(vote_size) ^ {8{against}}) + 8'(against);
    end
    if (clearing) {clearing, place[2]} <= {!(&place[2]), place[2] + 1'b1};
    if (rst) {votes, orthogonal, score} <= '0;  // which `clearing` then writes all round the ring
    if (rst) {clearing, walking, ended, place[2], hop, now} <= {1'b1, 32'd0};
  end

  // The threshold is seven times the running mean of the orthogonal correlation's magnitude. That mean moves eight
  // times as fast until the first whole correlation, and nothing is found before then.
  logic [37:0] level;
  logic [28:0] size;
  logic [29:0] change;
  logic [31:0] threshold;
  logic filling, over, found;

  wire [28:0] mean = level[37:9];
  // One tone against its mean gives fewer votes than two against each other, so each chip gets half a vote more.
  wire signed [7:0] counted = votes + (jammed ? 8'(code_shape_chips[4:1]) : 8'd0);
  wire enough = counted >= signed'(8'(code_votes_sure)) || counted >= signed'(8'(code_votes_least)) && over;

  assign m_tdata = {found, score[28:0]};

  always_ff @(posedge clk) begin
    if (taken || starting) until_step <= until_step + (ends_step ? code_step : -24'd4096);
    starting <= rst;
    if (taken) searching <= ends_step;
    if (last[2]) begin
      size <= (orthogonal[28:0] ^ {29{orthogonal[29]}}) + 29'(orthogonal[29]);
      threshold <= {mean, 3'd0} - 32'(mean);
      if (place[2] == 0) filling <= 1'b0;
    end
    if (last[3]) {change, over} <= {30'(size) - 30'(mean), 32'(score[28:0]) > threshold};
    if (last[4]) begin
      level <= level + (filling ? 38'(signed'(change)) << 3 : 38'(signed'(change)));
      searching <= 1'b0;
    end
    m_tvalid <= last[4] || taken && !ends_step;
    if (last[4] || taken) found <= last[4] && enough && score > 0 && !filling;
    if (rst) {until_step, searching, level, filling, m_tvalid} <= {63'd0, 2'b10};
  end
endmodule
