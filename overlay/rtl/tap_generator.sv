// Makes the correlator's coefficients for a pair of tones, two a clock, from their phase steps and a sine table.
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
  logic [8:0] count;  // {beat, half}
  logic [1:0][17:0] steps, phases;  // of the two tones; 18 bits are enough for 512 taps
  logic [1:0][9:0] table_phases;
  logic [1:0][11:0] sines;
  logic [3:0][11:0] taps;
  logic [1:0] in_use, ends_beat, ends_set;

  wire unused = ^{step[5:0], spacing[5:0]};

  sine_rom rom (.clk, .phase_a(table_phases[0]), .phase_b(table_phases[1]), .sine_a(sines[0]), .sine_b(sines[1]));

  assign idle = !(start || wanted || making || |ends_set || m_tvalid);
  assign m_tdata = {taps[3], 4'd0, taps[2], 4'd0, taps[1], 4'd0, taps[0], 4'd0};

  always_ff @(posedge clk) begin
    if (making) begin
      {making, count} <= {!(&count), count + 1'b1};
      for (int i = 0; i < 2; i++) begin
        table_phases[i] <= phases[i][17:8] + (count[0] ? steps[i][9:0] : '0);  // 256 steps further on
        if (count[0]) phases[i] <= phases[i] + steps[i];
      end
    end else if (wanted) begin
      {wanted, making, phases} <= {2'b01, 36'd0};
      steps <= {step[23:6] + spacing[23:6], step[23:6]};
    end
    if (start) wanted <= 1'b1;
    in_use <= {in_use[0], {count[0], count[8:1]} <= last_tap};
    ends_beat <= {ends_beat[0], count[0]};
    ends_set <= {ends_set[0], &count};
    taps <= {in_use[1] ? sines : 24'd0, taps[3:2]};
    {m_tvalid, m_tlast} <= {ends_beat[1], ends_set[1]};
    if (rst) {wanted, making, count, ends_beat, ends_set, m_tvalid} <= '0;
  end
endmodule
