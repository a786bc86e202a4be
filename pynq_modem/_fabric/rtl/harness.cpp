// modem_core behind a C interface, for core.py. Every call leaves the core at rest.
#include <cstdint>
#include <deque>

#include "Vmodem_core.h"
#include "verilated.h"

namespace {

// The core gives the same results at any spacing of samples that lets it keep up, so idle clocks are left out.
constexpr int LEAST_CLOCKS_A_SAMPLE = 15;
constexpr int SAMPLES_BETWEEN_RESTS = 16;  // half of the receiver's FIFO
constexpr int PATIENCE_CLOCKS = 100000;
constexpr uint32_t LAST = 1 << 16;

struct Harness {
  VerilatedContext context;
  Vmodem_core core{&context};
  std::deque<uint32_t> unsent;
  uint64_t clocks = 0;
  int clocks_a_sample = 0;  // if set, samples come at this fixed spacing, as they do on a board
  bool stuck = false;

  // Apply the inputs, so that the outputs show what the coming edge will see.
  void settle() {
    core.s_transmit_tvalid = !unsent.empty();
    if (!unsent.empty()) {
      core.s_transmit_tdata = unsent.front() & 0xFFFF;
      core.s_transmit_tlast = (unsent.front() & LAST) != 0;
    }
    core.clk = 0;
    core.eval();
  }

  void edge() {
    if (core.s_transmit_tvalid && core.s_transmit_tready) unsent.pop_front();
    core.clk = 1;
    core.eval();
    ++clocks;
  }

  void idle(int count) {
    while (count--) settle(), edge();
  }

  // Clock until `signal` is high at an edge.
  void until(const CData &signal) {
    for (int waited = 0; waited < PATIENCE_CLOCKS; ++waited) {
      settle();
      const bool seen = signal;
      edge();
      if (seen) return;
    }
    stuck = true;
  }

  void finish_samples() {
    for (int waited = 0; core.busy && !stuck; ++waited) idle(1), stuck = waited > PATIENCE_CLOCKS;
  }

  void rest() {
    idle(4);
    finish_samples();
    while (core.s_transmit_tready && !unsent.empty()) idle(1);
    idle(4);
  }
};

}  // namespace

extern "C" {

Harness *core_open(int clocks_a_sample) {
  auto *h = new Harness;
  h->clocks_a_sample = clocks_a_sample;
  h->core.rst = 1;
  h->idle(4);
  h->core.rst = 0;
  h->core.s_axil_bready = h->core.s_axil_rready = 1;
  h->rest();
  return h;
}

void core_close(Harness *h) { delete h; }

int64_t core_status(Harness *h, int which) {
  const int64_t values[] = {h->core.amplifier, h->core.irq, int64_t(h->unsent.size()), int64_t(h->clocks), h->stuck};
  return values[which];
}

uint32_t core_read(Harness *h, uint32_t offset) {
  h->core.s_axil_araddr = offset & 0xFF;
  h->core.s_axil_arvalid = 1;
  h->until(h->core.s_axil_arready);
  h->core.s_axil_arvalid = 0;
  h->until(h->core.s_axil_rvalid);
  return h->core.s_axil_rdata;
}

void core_write(Harness *h, uint32_t offset, uint32_t value) {
  h->core.s_axil_awaddr = offset & 0xFF;
  h->core.s_axil_wdata = value;
  h->core.s_axil_awvalid = h->core.s_axil_wvalid = 1;
  h->until(h->core.s_axil_awready);
  h->core.s_axil_awvalid = h->core.s_axil_wvalid = 0;
  h->until(h->core.s_axil_bvalid);
  h->rest();
}

void core_push_samples(Harness *h, const uint16_t *samples, int count, int last) {
  for (int i = 0; i < count; ++i) h->unsent.push_back(samples[i] | (last && i == count - 1 ? LAST : 0));
  h->rest();
}

void core_drop_samples(Harness *h) { h->unsent.clear(); }

void core_push_coefficients(Harness *h, const uint64_t *beats, int count) {
  for (int i = 0; i < count; ++i) {
    h->core.s_coefficients_tdata = beats[i];
    h->core.s_coefficients_tlast = i == count - 1;
    h->core.s_coefficients_tvalid = 1;
    h->until(h->core.s_coefficients_tready);
  }
  h->core.s_coefficients_tvalid = 0;
}

// Returns the number of words, negated if the last had TLAST.
int core_take_capture(Harness *h, uint32_t *words, int most) {
  int count = 0;
  bool last = false;
  h->core.m_capture_tready = 1;
  for (int quiet = 0; count < most && !last && quiet < 4; h->edge()) {
    h->settle();
    quiet = h->core.m_capture_tvalid ? 0 : quiet + 1;
    if (!quiet) words[count++] = h->core.m_capture_tdata, last = h->core.m_capture_tlast;
  }
  h->core.m_capture_tready = 0;
  h->idle(4);
  return last ? -count : count;
}

void core_pulse(Harness *h) {
  h->core.pps = 1;
  h->idle(4);
  h->core.pps = 0;
  h->idle(4);
}

void core_run(Harness *h, const uint16_t *adc, uint16_t *dac, int count) {
  for (int i = 0; i < count; ++i) {
    h->core.adc_data = adc[i];
    h->core.adc_valid = 1;
    h->idle(1);
    h->core.adc_valid = 0;
    dac[i] = h->core.dac_data;
    h->idle((h->clocks_a_sample ? h->clocks_a_sample : LEAST_CLOCKS_A_SAMPLE) - 1);
    if (!h->clocks_a_sample && i % SAMPLES_BETWEEN_RESTS == SAMPLES_BETWEEN_RESTS - 1) h->finish_samples();
  }
  h->rest();
}
}
