// For any stream of coefficients and any swaps: the active bank holds one whole set, in order, and nothing else.
// The solver may `mark` any sets, so two sets cannot share a bank unseen.
module coefficient_reload_proof (
    input logic clk, reset_again, c_tvalid, c_tlast, swap, mark
);
  localparam int BEATS = 4;

  typedef struct packed {
    logic       marked;
    logic       last;
    logic [2:0] place;  // in its set, stopping at 7
  } beat_t;

  logic started = 1'b0;
  logic rst, c_tready, write, active, loaded, marked, was_active, waiting, must_swap;
  logic [1:0] beat;
  logic [2:0] place;
  beat_t [1:0][BEATS-1:0] banks;
  beat_t arriving;

  assign rst = !started || reset_again;
  assign arriving = '{place == 0 ? mark : marked, c_tlast, place};

  coefficient_reload #(.BEATS(BEATS)) reload (.*);

  always_ff @(posedge clk) begin
    started <= 1'b1;
    if (write) banks[!active][beat] <= arriving;
    if (swap) waiting <= 1'b0;
    if (c_tvalid && c_tready) begin
      {marked, place} <= {arriving.marked, c_tlast ? 3'd0 : place + 3'(place != 7)};
      waiting <= c_tlast && place == BEATS - 1;
    end
    {was_active, must_swap} <= {active, swap && waiting};
    if (rst) {place, waiting, was_active, must_swap} <= '0;

    if (started) begin
      assert (write == (c_tvalid && c_tready));
      assert ((active != was_active) == must_swap);
      if (must_swap) assert (loaded);
      for (int i = 0; i < BEATS; i++)
        if (loaded) assert (banks[active][i] == {banks[active][0].marked, i == BEATS - 1, 3'(i)});
    end
  end
endmodule
