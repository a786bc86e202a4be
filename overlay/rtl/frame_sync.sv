// GEN1's frame synchroniser: a moving average of each correlator's magnitude against a threshold.
// A frame needs a rise: a full window under the threshold must come first.
module frame_sync (
    input  logic        clk,
    input  logic        rst,
    input  logic [8:0]  window,     // W - 1
    input  logic [26:0] threshold,  // W times H
    input  logic [47:0] s_tdata,    // {y1, y0}
    input  logic        s_tvalid,
    output logic        s_tready,
    output logic [7:0]  m_tdata,    // bit 0: a frame starts. One for each input
    output logic        m_tvalid,
    input  logic        m_tready
);
  (* ram_style = "block" *) logic [35:0] history[512];
  logic [1:0][17:0] newest, oldest;
  logic [1:0][18:0] change;
  logic [1:0][26:0] sums;
  logic [8:0] place;
  logic [2:0] stage;
  logic full, armed;

  wire taken = s_tvalid && s_tready;
  wire above = sums[0] >= threshold || sums[1] >= threshold;
  wire unused = ^{s_tdata[28:24], s_tdata[4:0]};

  assign s_tready = stage == 0 && !m_tvalid;

  always_ff @(posedge clk) begin
    if (taken) oldest <= history[place];
    if (stage[0]) history[place] <= newest;
  end

  always_ff @(posedge clk) begin
    stage <= {stage[1:0], taken};
    for (int i = 0; i < 2; i++) begin
      if (taken) newest[i] <= s_tdata[24*i+5+:18] ^ {18{s_tdata[24*i+23]}};
      if (stage[0]) change[i] <= 19'(newest[i]) - (full ? 19'(oldest[i]) : '0);
      if (stage[1]) sums[i] <= sums[i] + 27'(signed'(change[i]));
    end
    if (stage[0]) {full, place} <= place == window ? {1'b1, 9'd0} : {full, place + 1'b1};
    if (stage[2]) {m_tdata, armed} <= {7'd0, armed && above, armed || full && !above};
    if (stage[2] || m_tready) m_tvalid <= stage[2];
    if (rst) {stage, sums, place, full, armed, m_tvalid} <= '0;
  end
endmodule
