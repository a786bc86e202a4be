// Makes the correlator's coefficients for a pair of tones, one a clock, from their phase steps and a sine table.
// A `start` during a set waits for its end, since the correlator must see whole sets.
// The stream has no TREADY: the correlator stalls only in a swap, and swaps wait for `idle`.
module tap_generator (
    input  logic        clk,
    input  logic        rst,
    input  logic        start,
    input  logic [23:0] step,      // of the lower tone
    input  logic [23:0] spacing,
    input  logic [8:0]  last_tap,  // the taps after it are zero
    output logic        idle,
    output logic [63:0] m_tdata,
    output logic        m_tvalid,
    output logic        m_tlast
);
  logic wanted, making;
  logic [9:0] count;  // {beat, half, tone}
  logic [23:0] this_step, other_step, phase, other_phase;  // the two tones change places every clock
  logic [9:0] table_phase;
  logic [11:0] sine, unused_sine;
  logic [3:0][11:0] taps;
  logic [1:0] in_use, ends_beat, ends_set;

  // Tap i + 256 is 256 steps further on than tap i.
  wire [23:0] tap_phase = phase + (count[1] ? this_step << 8 : '0);
  wire unused = ^tap_phase[13:0];

  sine_rom rom (.clk, .phase_a(table_phase), .phase_b(10'd0), .sine_a(sine), .sine_b(unused_sine));

  assign idle = !(start || wanted || making || |ends_set || m_tvalid);
  assign m_tdata = {taps[3], 4'd0, taps[2], 4'd0, taps[1], 4'd0, taps[0], 4'd0};

  always_ff @(posedge clk) begin
    if (making) begin
      count <= count + 1'b1;
      making <= !(&count);
      {this_step, other_step} <= {other_step, this_step};
      {phase, other_phase} <= {other_phase, count[1] ? phase + this_step : phase};
      table_phase <= tap_phase[23:14];
    end else if (wanted) begin
      {wanted, making} <= 2'b01;
      {this_step, other_step} <= {step, step + spacing};
      {phase, other_phase} <= '0;
    end
    if (start) wanted <= 1'b1;
    in_use <= {in_use[0], {count[1], count[9:2]} <= last_tap};
    ends_beat <= {ends_beat[0], &count[1:0]};
    ends_set <= {ends_set[0], &count};
    taps <= {in_use[1] ? sine : 12'd0, taps[3:1]};
    {m_tvalid, m_tlast} <= {ends_beat[1], ends_set[1]};
    if (rst) {wanted, making, count, ends_beat, ends_set, m_tvalid} <= '0;
  end
endmodule
