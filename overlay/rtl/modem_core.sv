// The modem's logic at 1 Msps, on one clock of 100 MHz or more. pynq_modem/_fabric/model is its specification.
// This file only wires the blocks to each other and to their registers, whose fields keep their names throughout.
module modem_core #(
    parameter int INPUTS = 2  // that the board has, for the driver to read
) (
    input  logic        clk,
    input  logic        rst,
    input  logic [8:0]  s_axil_awaddr,
    input  logic        s_axil_awvalid,
    output logic        s_axil_awready,
    input  logic [31:0] s_axil_wdata,
    input  logic [3:0]  s_axil_wstrb,
    input  logic        s_axil_wvalid,
    output logic        s_axil_wready,
    output logic [1:0]  s_axil_bresp,
    output logic        s_axil_bvalid,
    input  logic        s_axil_bready,
    input  logic [8:0]  s_axil_araddr,
    input  logic        s_axil_arvalid,
    output logic        s_axil_arready,
    output logic [31:0] s_axil_rdata,
    output logic [1:0]  s_axil_rresp,
    output logic        s_axil_rvalid,
    input  logic        s_axil_rready,
    output logic [5:0]  m_axi_awid,
    output logic [31:0] m_axi_awaddr,
    output logic [3:0]  m_axi_awlen,
    output logic [2:0]  m_axi_awsize,
    output logic [1:0]  m_axi_awburst,
    output logic [1:0]  m_axi_awlock,
    output logic [3:0]  m_axi_awcache,
    output logic [2:0]  m_axi_awprot,
    output logic [3:0]  m_axi_awqos,
    output logic        m_axi_awvalid,
    input  logic        m_axi_awready,
    output logic [5:0]  m_axi_wid,
    output logic [63:0] m_axi_wdata,
    output logic [7:0]  m_axi_wstrb,
    output logic        m_axi_wlast,
    output logic        m_axi_wvalid,
    input  logic        m_axi_wready,
    input  logic [5:0]  m_axi_bid,
    input  logic [1:0]  m_axi_bresp,
    input  logic        m_axi_bvalid,
    output logic        m_axi_bready,
    output logic [5:0]  m_axi_arid,
    output logic [31:0] m_axi_araddr,
    output logic [3:0]  m_axi_arlen,
    output logic [2:0]  m_axi_arsize,
    output logic [1:0]  m_axi_arburst,
    output logic [1:0]  m_axi_arlock,
    output logic [3:0]  m_axi_arcache,
    output logic [2:0]  m_axi_arprot,
    output logic [3:0]  m_axi_arqos,
    output logic        m_axi_arvalid,
    input  logic        m_axi_arready,
    input  logic [5:0]  m_axi_rid,
    input  logic [63:0] m_axi_rdata,
    input  logic [1:0]  m_axi_rresp,
    input  logic        m_axi_rlast,
    input  logic        m_axi_rvalid,
    output logic        m_axi_rready,
    input  logic        adc_valid,
    input  logic [15:0] adc_a,
    input  logic [15:0] adc_b,
    input  logic [9:0]  adc_status,
    output logic        dac_valid,   // one clock after `adc_valid`
    output logic [15:0] dac_data,
    output logic        amplifier,
    output logic        irq,
    output logic        spi_sclk,
    output logic        spi_mosi,
    output logic        spi_cs_n,
    output logic        busy,        // the receiver or the DMA has work left; a simulator need not clock an idle core
    output logic        converting,  // a simulator must hold the next sample back
    input  logic        pps
);
  localparam int BANDS = 2, CAPTURES = 1 + BANDS, SPOTTERS = 2;
  localparam int METER_BITS = 14;                        // a meter's window is 2^14 samples
  localparam logic [1:0] FRAME_START = 2, FRAME_END = 3;  // the top bits of a word of the message ring

  `include "register_wires.svh"

  // The reset command spares the buses, which must finish what they began, and the sample counter.
  logic reset, receiver_off, coherent_off, arm, abort, reload;

  always_ff @(posedge clk) begin
    reset <= rst || command_write && command_reset;
    arm <= command_write && command_transmit;
    abort <= command_write && command_abort;
    reload <= command_write && command_reload;
    receiver_off <= reset || rx_mode == 0;
    coherent_off <= reset || !control_coherent;
  end

  axi_lite_slave bus (.*);
  modem_registers registers (.rst(reset), .*);

  assign inputs = 2'(INPUTS);
  assign {adc_status_changes, adc_status_phase, adc_status_phased, adc_status_absent, adc_status_unlocked} = adc_status;

  sample_clock clock (
      .tick(adc_valid), .preset(write_data), .preset_write({preset_high_write, preset_low_write}),
      .count({sample_high, sample_low}), .pps_sample({pps_high, pps_low}), .*
  );

  // Memory.
  logic [CAPTURES-1:0][31:0] capture_word;
  logic [CAPTURES-1:0] capture_word_valid, capture_begun;
  logic [15:0] tx_tdata;
  logic [63:0] c_tdata;
  logic transmitting, tx_tvalid, tx_tready, tx_tlast, tx_failed, c_tvalid, c_tready, c_tlast, dma_working;
  logic rings, reporting, report_done;

  dma #(.CAPTURES(CAPTURES)) dma (
      .clear(reset), .tick(adc_valid), .count(sample_low), .working(dma_working), .busy(dma_status_busy),
      .capture_faults(dma_status_capture_faults), .transmit_fault(dma_status_transmit_fault),
      .reloading(dma_status_reloading), .reload_fault(dma_status_reload_fault), .report_start(rings), .*
  );

  // Transmit: raw samples as they are, and baseband through the up-converter.
  logic [15:0] carried, sent;
  logic raw, baseband_ready, carried_valid, carried_last, wanted, up_busy, sending, transmit_ended;

  always_ff @(posedge clk) raw <= tx_rate == 0;
  assign tx_tready = raw ? wanted : baseband_ready;

  up_converter up (
      .clk, .rst(!transmitting || raw), .step(tx_step), .rate_hz(tx_rate), .busy(up_busy),
      .s_tdata(tx_tdata), .s_tvalid(tx_tvalid), .s_tready(baseband_ready), .s_tlast(tx_tlast),
      .m_tdata(carried), .m_tvalid(carried_valid), .m_tready(wanted), .m_tlast(carried_last)
  );
  transmitter transmitter (
      .rst(rst || reset), .tick(adc_valid), .count(sample_low), .active(transmitting),
      .s_tdata(raw ? tx_tdata : carried), .s_tvalid(raw ? tx_tvalid : carried_valid), .s_tready(wanted),
      .s_tlast(raw ? tx_tlast : carried_last), .s_failed(tx_failed),
      .sample(sent), .amplifier(sending), .ended(transmit_ended), .*
  );

  // What leaves the chip, and the inputs that everything else hears.
  logic [1:0][15:0] samples;
  logic sample_valid, ends_window;

  wire allowed = control_output && !control_loopback;
  assign dac_data = allowed ? sent : '0;

  always_ff @(posedge clk) begin
    if (adc_valid && !control_loopback) samples <= {adc_b, adc_a};
    if (dac_valid && control_loopback) samples <= {sent, sent};
    if (dac_valid) ends_window <= sample_low[METER_BITS-1:0] == 0;
    dac_valid <= adc_valid;
    sample_valid <= dac_valid;
    amplifier <= sending && allowed;
    if (rst) begin
      dac_valid <= 1'b0;
      sample_valid <= 1'b0;
      amplifier <= 1'b0;
    end
  end

  for (genvar i = 0; i < 2; i++) begin : g_inputs
    meters meters (
        .clk, .rst(reset), .sample(samples[i]), .sample_valid, .ends_window,
        .peak_read(peak_read[i]), .peak(peak[i]), .level(level[i]), .clips(clips[i])
    );
  end

  // The captures: raw, and then each band.
  logic [BANDS-1:0] band_busy;
  logic [BANDS-1:0][31:0] band_word;
  logic [BANDS-1:0][5:0] angles;
  logic [BANDS-1:0] angles_valid;
  logic [3:0] tag;
  logic timing_off, tag_valid;

  assign capture_word[0] = samples;
  assign capture_word_valid[0] = sample_valid;

  for (genvar i = 0; i < BANDS; i++) begin : g_bands
    logic [1:0][55:0] energy;
    logic done;
    wire off = !capture_begun[1+i];

    down_converter down (
        .clk, .rst(off), .step(band_step[i]), .rate_hz(band_rate[i]), .samples, .sample_valid,
        .word(band_word[i]), .word_valid(capture_word_valid[1+i]), .done, .busy(band_busy[i])
    );
    band_meter meter (
        .clk, .rst(off), .word(band_word[i]), .word_valid(capture_word_valid[1+i]),
        .ends_window(done && ends_window), .energy
    );
    quadrants quadrants (
        .clk, .rst(off), .word(band_word[i]), .word_valid(capture_word_valid[1+i]),
        .angles(angles[i]), .angles_valid(angles_valid[i])
    );

    wire has_tag = tag_valid && timing_band == 1'(i);
    assign capture_word[1+i] = has_tag ? {band_word[i][31:$bits(tag)], tag} : band_word[i];

    for (genvar side = 0; side < 2; side++) begin : g_power
      assign power_low[2*i+side] = energy[side][31:0];
      assign power_high[2*i+side] = energy[side][55:32];
    end
  end

  // The symbol synchroniser, on either band.
  always_ff @(posedge clk) timing_off <= !timing_enable || !capture_begun[1+timing_band];

  symbol_tagger tagger (
      .clk, .rst(timing_off), .zero_crossing(timing_zero_crossing),
      .word(band_word[timing_band]), .word_valid(capture_word_valid[1+timing_band]), .tag, .tag_valid
  );

  // The spotters of wake-ups, each on either band.
  for (genvar i = 0; i < SPOTTERS; i++) begin : g_spotters
    logic off;

    always_ff @(posedge clk) off <= !spot_enable[i] || !capture_begun[1+spot_band[i]];

    repeat_spotter spotter (
        .clk, .rst(off), .both(spot_both[i]), .lag(spot_lag[i]), .window(spot_window[i]), .threshold(spot_threshold[i]),
        .angles(angles[spot_band[i]]), .angles_valid(angles_valid[spot_band[i]]), .spotted(spotted[i])
    );
  end

  // The FSK receiver, on the first input, and its message ring.
  logic [31:0] word, oldest_word;
  logic word_valid, sample_lost, ring_room, ring_valid, word_taken, receiver_busy;

  receiver receiver (
      .rst(receiver_off), .count(sample_low), .sample(samples[0]), .second_sample(samples[1]), .busy(receiver_busy),
      .pattern_data(write_data),
      .pattern_write({pattern_length_write, pattern_shape_write, pattern_period_write,
                      pattern_lead_write, pattern_spacing_write, pattern_carrier_write}), .*
  );

  stream_fifo #(.WIDTH(32), .DEPTH(512)) ring (
      .clk, .rst(receiver_off), .s_tdata(word), .s_tvalid(word_valid), .s_tready(ring_room),
      .m_tdata(oldest_word), .m_tvalid(ring_valid), .m_tready(word_taken), .level(ring_level)
  );

  // A word is dropped a clock after it is read, which keeps the bus's decoding off the FIFO's slowest path.
  always_ff @(posedge clk) word_taken <= ring_word_read && ring_valid;
  assign ring_word = ring_valid ? oldest_word : '0;

  // The wake-up for coherent packets.
  logic [14:0] age_samples;
  logic [12:0] unused_strength;
  logic [31:0] oldest_wake;
  logic wake, wake_valid, wake_taken, unused_room;

  cazac_sync coherent (.rst(coherent_off), .sample(samples[0]), .strength(unused_strength), .*);

  stream_fifo #(.WIDTH(32), .DEPTH(16)) wakes (
      .clk, .rst(coherent_off), .s_tdata(sample_low - 32'(age_samples) - 1), .s_tvalid(wake), .s_tready(unused_room),
      .m_tdata(oldest_wake), .m_tvalid(wake_valid), .m_tready(wake_taken), .level(wake_level)
  );

  always_ff @(posedge clk) wake_taken <= wake_sample_read && wake_valid;
  assign wake_sample = wake_valid ? oldest_wake : '0;

  // The gain, the counts of what was lost, and the interrupt. A gain written during an SPI frame goes out in the next.
  logic gain_due, spi_ready, alarm_set, alarm_due;

  spi_master spi (.s_tdata(gain), .s_tvalid(gain_due), .s_tready(spi_ready), .*);

  wire frame_starts = word_valid && word[31:30] == FRAME_START;
  wire frame_ends = word_valid && word[31:30] == FRAME_END;
  wire [31:0] since_alarm = sample_low - alarm;
  wire [4:0] events = {report_enable ? report_done : rings, wake, transmit_ended, frame_ends, frame_starts};

  always_ff @(posedge clk) begin
    if (gain_write || spi_ready) gain_due <= gain_write;
    if (word_valid && !ring_room) ring_lost <= ring_lost + 1'b1;
    if (sample_lost) rx_lost <= rx_lost + 1'b1;
    alarm_due <= !since_alarm[31] && !alarm_write;
    rings <= alarm_set && alarm_due && !alarm_write && !rings;
    if (alarm_write || rings) alarm_set <= alarm_write;
    irq_status <= irq_status & ~(irq_clear_write ? irq_clear : '0) | events;
    irq <= |(irq_status & irq_enable);
    if (reset) begin
      gain_due <= 1'b0;
      ring_lost <= '0;
      rx_lost <= '0;
      rings <= 1'b0;
      alarm_set <= 1'b0;
      irq_status <= '0;
      irq <= 1'b0;
    end
  end

  assign converting = |band_busy || up_busy || !raw && baseband_ready && tx_tvalid || reporting;
  assign busy = receiver_busy || dma_working;

  // The pattern and the counter take these fields straight from `write_data`.
  wire unused = ^{scratch, preset_low, preset_high, pattern_carrier, pattern_spacing, pattern_lead, pattern_period,
                  pattern_shape_hops, pattern_shape_taps, pattern_shape_window, pattern_length_symbols,
                  pattern_length_last, capture_begun[0], since_alarm[30:0]};
endmodule
