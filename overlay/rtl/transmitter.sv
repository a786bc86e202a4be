// Sends a stream from a named sample on. On an underrun, an abort, a silent host or a reset, the output goes to zero
// and the amplifier turns off. What is left of the stream is then discarded up to TLAST, so the DMA needs no reset.
module transmitter (
    input  logic        clk,
    input  logic        rst,
    input  logic        tick,      // the sample numbered `count` is due; three clocks apart or more
    input  logic [31:0] count,
    input  logic        arm,
    input  logic        abort,
    input  logic [31:0] tx_start,
    input  logic        tx_watchdog_write,
    input  logic [23:0] tx_watchdog,
    input  logic [15:0] s_tdata,
    input  logic        s_tvalid,
    output logic        s_tready,
    input  logic        s_tlast,
    output logic [15:0] sample,
    output logic        amplifier,
    output logic [1:0]  tx_status_state,
    output logic [2:0]  tx_status_outcome,
    output logic        tx_status_started,
    output logic [31:0] tx_started,
    output logic        ended      // for one clock
);
  localparam logic [1:0] IDLE = 0, WAITING = 1, SENDING = 2, DRAINING = 3;
  localparam logic [2:0] NONE = 0, DONE = 1, ABORTED = 2, UNDERRUN = 3, HOST_LOST = 4;

  logic [1:0] state;
  logic [24:0] watchdog;  // counts up, and has run out from all ones on
  logic alive, due, soon;

  wire active = state == WAITING || state == SENDING;
  wire [24:0] watchdog_next = {1'b0, watchdog[23:0]} + 1'b1;
  wire [31:0] since_start = count - tx_start;
  wire wanted = tick && alive && (state == SENDING || state == WAITING && due);
  wire stop = active && (abort || tick && (!alive || state == SENDING && !s_tvalid));

  assign tx_status_state = state;
  assign s_tready = wanted && !abort || state == DRAINING;

  always_ff @(posedge clk) begin
    due <= !since_start[31];
    soon <= &since_start[31:8] && since_start[7:0] != 0;  // the amplifier gets 255 samples to settle
    alive <= !watchdog_next[24] && !watchdog[24];
    if (tx_watchdog_write) watchdog <= {1'b0, ~tx_watchdog};
    else if (tick && !watchdog[24]) watchdog <= watchdog_next;

    ended <= 1'b0;
    if (tick) {sample, amplifier} <= {16'd0, s_tvalid && (state == SENDING || state == WAITING && (soon || due))};
    if (stop) begin
      {state, sample, amplifier, ended} <= {DRAINING, 16'd0, 2'b01};
      tx_status_outcome <= abort ? ABORTED : alive ? UNDERRUN : HOST_LOST;
    end else if (wanted && s_tvalid) begin
      sample <= s_tdata;
      if (state == WAITING) {state, tx_status_started, tx_started} <= {SENDING, 1'b1, count};
      if (s_tlast) {state, tx_status_outcome, ended} <= {IDLE, DONE, 1'b1};
    end else if (arm && !abort && !active) begin
      {state, tx_status_outcome, tx_status_started} <= {WAITING, NONE, 1'b0};
    end else if (state == DRAINING && s_tvalid && s_tlast) state <= IDLE;

    if (rst) {state, tx_status_outcome, tx_status_started, tx_started, alive, sample, amplifier, ended} <= '0;
    if (rst) watchdog[24] <= 1'b1;
  end
endmodule
