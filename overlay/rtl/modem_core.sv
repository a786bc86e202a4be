// The modem's logic at 1 Msps, on one clock of 100 MHz or more. pynq_modem/_fabric/model is its specification.
module modem_core (
    input  logic        clk,
    input  logic        rst,
    input  logic [7:0]  s_axil_awaddr,
    input  logic        s_axil_awvalid,
    output logic        s_axil_awready,
    input  logic [31:0] s_axil_wdata,
    input  logic [3:0]  s_axil_wstrb,
    input  logic        s_axil_wvalid,
    output logic        s_axil_wready,
    output logic [1:0]  s_axil_bresp,
    output logic        s_axil_bvalid,
    input  logic        s_axil_bready,
    input  logic [7:0]  s_axil_araddr,
    input  logic        s_axil_arvalid,
    output logic        s_axil_arready,
    output logic [31:0] s_axil_rdata,
    output logic [1:0]  s_axil_rresp,
    output logic        s_axil_rvalid,
    input  logic        s_axil_rready,
    input  logic [15:0] s_transmit_tdata,
    input  logic        s_transmit_tvalid,
    output logic        s_transmit_tready,
    input  logic        s_transmit_tlast,
    input  logic [63:0] s_coefficients_tdata,
    input  logic        s_coefficients_tvalid,
    output logic        s_coefficients_tready,
    input  logic        s_coefficients_tlast,
    output logic [31:0] m_capture_tdata,
    output logic        m_capture_tvalid,
    input  logic        m_capture_tready,
    output logic        m_capture_tlast,
    input  logic        adc_valid,
    input  logic [15:0] adc_data,
    output logic        dac_valid,  // one clock after `adc_valid`
    output logic [15:0] dac_data,
    output logic        amplifier,
    output logic        irq,
    output logic        spi_sclk,
    output logic        spi_mosi,
    output logic        spi_cs_n,
    output logic        busy,       // the receiver has work left; a simulator need not clock an idle core
    input  logic        pps
);
  logic write, read, command_reset, command_transmit, command_abort, command_write, control_loopback,
      control_coherent, irq_clear_write, preset_low_write, preset_high_write, peak_read, gain_write,
      tx_watchdog_write, tx_status_started, capture_enable, rx_host_taps, pattern_carrier_write,
      pattern_spacing_write, pattern_lead_write, pattern_period_write, pattern_shape_write, pattern_length_last,
      pattern_length_write, frame_end_write, ring_word_read, wake_sample_read;
  logic [1:0] tx_status_state, rx_mode;
  logic [2:0] tx_status_outcome, capture_shift, rx_shift, code_shape_symbol, pattern_select;
  logic [3:0] irq_enable, irq_status, irq_clear;
  logic [4:0] code_shape_chips, code_shape_hops, code_shape_period, wake_level;
  logic [5:0] write_index, read_index;
  logic [6:0] code_votes_least, code_votes_sure;
  logic [7:0] pattern_shape_hops;
  logic [8:0] average_window, pattern_shape_taps;
  logic [9:0] ring_level;
  logic [11:0] pattern_shape_window, frame_end_timestamp;
  logic [15:0] peak, gain, capture_words, rx_lost, ring_lost;
  logic [19:0] pattern_length_symbols, frame_end_symbols;
  logic [23:0] level, tx_watchdog, capture_step, code_carrier, code_spacing, code_step, pattern_carrier,
      pattern_spacing;
  logic [26:0] average_threshold;
  logic [31:0] write_data, read_data, scratch, sample_low, sample_high, preset_low, preset_high, pps_count, pps_low,
      pps_high, clips, tx_start, tx_started, capture_lost, rx_at, code_chips, code_orthogonal, pattern_lead,
      pattern_period, ring_word, wake_sample;

  // The reset command spares the bus, which must answer it, and the sample counter.
  logic reset, receiver_off, coherent_off;

  always_ff @(posedge clk) begin
    reset <= rst || command_write && command_reset;
    receiver_off <= reset || rx_mode == 0;
    coherent_off <= reset || !control_coherent;
  end

  axi_lite_slave bus (.*);
  modem_registers registers (.rst(reset), .*);

  sample_clock clock (
      .tick(adc_valid), .preset(write_data), .preset_write({preset_high_write, preset_low_write}),
      .count({sample_high, sample_low}), .pps_sample({pps_high, pps_low}), .*
  );

  // Transmit, and the input that everything else hears.
  logic [15:0] sent, sample;
  logic sending, transmit_ended, sample_valid;

  transmitter transmitter (
      .rst(rst || reset), .tick(adc_valid), .count(sample_low),
      .arm(command_write && command_transmit), .abort(command_write && command_abort),
      .s_tdata(s_transmit_tdata), .s_tvalid(s_transmit_tvalid), .s_tready(s_transmit_tready),
      .s_tlast(s_transmit_tlast), .sample(sent), .amplifier(sending), .ended(transmit_ended), .*
  );

  assign dac_data = control_loopback ? '0 : sent;

  always_ff @(posedge clk) begin
    if (control_loopback ? dac_valid : adc_valid) sample <= control_loopback ? sent : adc_data;
    {sample_valid, dac_valid, amplifier} <= {dac_valid, adc_valid, sending && !control_loopback};
    if (rst) {sample_valid, dac_valid, amplifier} <= '0;
  end

  meters meters (.rst(reset), .ends_window(sample_low[13:0] == 0), .*);

  capture capture (
      .rst(reset), .count(sample_low),
      .m_tdata(m_capture_tdata), .m_tvalid(m_capture_tvalid), .m_tready(m_capture_tready), .m_tlast(m_capture_tlast), .*
  );

  // The FSK receiver and its message ring.
  logic [31:0] word, oldest_word;
  logic word_valid, sample_lost, ring_room, ring_valid;

  receiver receiver (
      .rst(receiver_off), .count(sample_low), .pattern_data(write_data),
      .pattern_write({pattern_length_write, pattern_shape_write, pattern_period_write,
                      pattern_lead_write, pattern_spacing_write, pattern_carrier_write}),
      .c_tdata(s_coefficients_tdata), .c_tvalid(s_coefficients_tvalid),
      .c_tready(s_coefficients_tready), .c_tlast(s_coefficients_tlast), .*
  );

  stream_fifo #(.WIDTH(32), .DEPTH(512)) ring (
      .clk, .rst(receiver_off), .s_tdata(word), .s_tvalid(word_valid), .s_tready(ring_room),
      .m_tdata(oldest_word), .m_tvalid(ring_valid), .m_tready(ring_word_read), .level(ring_level)
  );

  assign ring_word = ring_valid ? oldest_word : '0;

  // The wake-up for coherent packets.
  logic [14:0] age_samples;
  logic [12:0] unused_strength;
  logic [31:0] oldest_wake;
  logic wake, wake_valid, unused_room;

  cazac_sync coherent (.rst(coherent_off), .sample(sample), .strength(unused_strength), .*);

  stream_fifo #(.WIDTH(32), .DEPTH(16)) wakes (
      .clk, .rst(coherent_off), .s_tdata(sample_low + ~32'(age_samples)), .s_tvalid(wake), .s_tready(unused_room),
      .m_tdata(oldest_wake), .m_tvalid(wake_valid), .m_tready(wake_sample_read), .level(wake_level)
  );

  assign wake_sample = wake_valid ? oldest_wake : '0;

  // A gain written during an SPI frame goes out in the next.
  logic gain_due, spi_ready;

  spi_master spi (.s_tdata(gain), .s_tvalid(gain_due), .s_tready(spi_ready), .*);

  wire [3:0] events = {wake, transmit_ended, word_valid && word[31:30] == 3, word_valid && word[31:30] == 2};

  always_ff @(posedge clk) begin
    if (gain_write || spi_ready) gain_due <= gain_write;
    if (word_valid && !ring_room) ring_lost <= ring_lost + 1'b1;
    if (sample_lost) rx_lost <= rx_lost + 1'b1;
    irq_status <= irq_status & ~(irq_clear_write ? irq_clear : '0) | events;
    irq <= |(irq_status & irq_enable);
    if (reset) {gain_due, ring_lost, rx_lost, irq_status, irq} <= '0;
  end

  // The pattern and the counter take these fields straight from `write_data`.
  wire unused = ^{scratch, preset_low, preset_high, pattern_carrier, pattern_spacing, pattern_lead, pattern_period,
                  pattern_shape_hops, pattern_shape_taps, pattern_shape_window, pattern_length_symbols,
                  pattern_length_last};
endmodule
