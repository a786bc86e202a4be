// modem_core and its memory behind a C interface, for core.py. Every call leaves the core at rest.
#include <cstdint>
#include <cstring>
#include <deque>
#include <vector>

#include "Vmodem_core.h"
#include "verilated.h"

namespace {

// The core gives the same results at any spacing of samples that lets it keep up, so idle clocks are left out.
constexpr int LEAST_CLOCKS_A_SAMPLE = 15;
constexpr int SAMPLES_BETWEEN_RESTS = 16;  // half of the receiver's FIFO
constexpr int QUIET_CLOCKS = 8;            // a core that is not busy for so long is at rest
constexpr int PATIENCE_CLOCKS = 100000;
constexpr int STALLED_CLOCKS = 100;        // a report to a stalled memory would hold a sample back for ever
constexpr uint32_t BEAT_BYTES = 8, OKAY = 0, DECODE_ERROR = 3;

// An AXI slave that never stalls, unless told to. Anything outside its regions gets an error.
struct Memory {
  struct Region {
    uint32_t address, size;
    uint8_t *bytes;
  };
  struct Burst {
    uint32_t address, beats, id;
  };
  std::vector<Region> regions;
  std::deque<Burst> reads;
  uint32_t write_address = 0, write_response = OKAY;
  bool writing = false, responding = false, stalled = false;
  int64_t stray_writes = 0;

  uint8_t *reach(uint32_t address) const {
    for (const Region &region : regions)
      if (address - region.address < region.size) return region.bytes + (address - region.address);
    return nullptr;
  }

  // Set the core's inputs for the coming edge, and take what it offers there. Its outputs all come from registers.
  void serve(Vmodem_core &core) {
    core.m_axi_bvalid = responding && !stalled;
    core.m_axi_bresp = write_response;
    core.m_axi_wready = writing && !stalled;
    core.m_axi_awready = !writing && !responding && !stalled;
    core.m_axi_arready = !stalled;
    core.m_axi_rvalid = !reads.empty() && !stalled;

    if (core.m_axi_bvalid && core.m_axi_bready) responding = false;
    if (core.m_axi_wvalid && core.m_axi_wready) write_beat(core);
    if (core.m_axi_awvalid && core.m_axi_awready) {
      writing = true;
      write_address = core.m_axi_awaddr;
      write_response = OKAY;
    }
    if (core.m_axi_rvalid) read_beat(core);
    if (core.m_axi_arvalid && core.m_axi_arready)
      reads.push_back({core.m_axi_araddr, core.m_axi_arlen + 1u, core.m_axi_arid});
  }

  void write_beat(const Vmodem_core &core) {
    if (uint8_t *place = reach(write_address)) {
      std::memcpy(place, &core.m_axi_wdata, BEAT_BYTES);
    } else {
      write_response = DECODE_ERROR;
      ++stray_writes;
    }
    write_address += BEAT_BYTES;
    writing = !core.m_axi_wlast;
    responding = core.m_axi_wlast;
  }

  void read_beat(Vmodem_core &core) {
    Burst &burst = reads.front();
    const uint8_t *place = reach(burst.address);
    if (place) std::memcpy(&core.m_axi_rdata, place, BEAT_BYTES);
    core.m_axi_rresp = place ? OKAY : DECODE_ERROR;
    core.m_axi_rid = burst.id;
    core.m_axi_rlast = burst.beats == 1;
    if (!core.m_axi_rready) return;
    burst.address += BEAT_BYTES;
    if (!--burst.beats) reads.pop_front();
  }
};

struct Harness {
  VerilatedContext context;
  Vmodem_core core{&context};
  Memory memory;
  uint64_t clocks = 0;
  int clocks_a_sample = 0;  // if set, samples come at this fixed spacing, as they do on a board
  bool stuck = false;

  void idle(int count) {
    while (count--) {
      if (!core.rst) memory.serve(core);
      core.clk = 0;
      core.eval();
      core.clk = 1;
      core.eval();
      ++clocks;
    }
  }

  // Clock until `signal`, which comes from a register, has been high at an edge.
  void until(const CData &signal) {
    for (int waited = 0; !signal && !stuck; ++waited) idle(1), stuck = waited > PATIENCE_CLOCKS;
    idle(1);
  }

  // Clock until there has been nothing to do for so many clocks. A stalled memory is waited for only briefly.
  void finish(int quiet_clocks) {
    const int patience = memory.stalled ? SAMPLES_BETWEEN_RESTS * 100 : PATIENCE_CLOCKS;
    for (int waited = 0, quiet = 0; !stuck; ++waited, idle(1)) {
      quiet = core.busy || core.converting ? 0 : quiet + 1;
      if (quiet > quiet_clocks) return;
      if (waited > patience && memory.stalled) return;
      stuck = waited > patience;
    }
  }

  void rest() { finish(QUIET_CLOCKS); }

  uint16_t sample(uint16_t a, uint16_t b) {
    core.adc_a = a;
    core.adc_b = b;
    core.adc_valid = 1;
    idle(1);
    core.adc_valid = 0;
    const uint16_t dac = core.dac_data;
    idle((clocks_a_sample ? clocks_a_sample : LEAST_CLOCKS_A_SAMPLE) - 1);
    for (int waited = 0; !clocks_a_sample && core.converting; ++waited) {
      if (memory.stalled && waited > STALLED_CLOCKS) break;
      idle(1);
    }
    return dac;
  }
};

}  // namespace

extern "C" {

Harness *core_open(int clocks_a_sample) {
  auto *h = new Harness;
  h->clocks_a_sample = clocks_a_sample;
  h->core.rst = 1;
  h->idle(8);
  h->core.rst = 0;
  h->core.s_axil_bready = h->core.s_axil_rready = 1;
  h->rest();
  return h;
}

void core_close(Harness *h) { delete h; }

int64_t core_status(Harness *h, int which) {
  const int64_t values[] = {h->core.amplifier, h->core.irq, h->memory.stray_writes, int64_t(h->clocks), h->stuck};
  return values[which];
}

void core_unmap(Harness *h) { h->memory.regions.clear(); }

void core_map(Harness *h, uint32_t address, uint32_t size, uint8_t *bytes) {
  h->memory.regions.push_back({address, size, bytes});
}

void core_stall(Harness *h, int stalled) {
  h->memory.stalled = stalled;
  h->rest();
}

uint32_t core_read(Harness *h, uint32_t offset) {
  h->core.s_axil_araddr = offset & 0x1FF;
  h->core.s_axil_arvalid = 1;
  h->until(h->core.s_axil_arready);
  h->core.s_axil_arvalid = 0;
  h->until(h->core.s_axil_rvalid);
  return h->core.s_axil_rdata;
}

void core_write(Harness *h, uint32_t offset, uint32_t value) {
  h->core.s_axil_awaddr = offset & 0x1FF;
  h->core.s_axil_wdata = value;
  h->core.s_axil_awvalid = h->core.s_axil_wvalid = 1;
  h->until(h->core.s_axil_awready);
  h->core.s_axil_awvalid = h->core.s_axil_wvalid = 0;
  h->until(h->core.s_axil_bvalid);
  h->rest();
}

void core_pulse(Harness *h) {
  h->core.pps = 1;
  h->idle(4);
  h->core.pps = 0;
  h->idle(4);
}

void core_run(Harness *h, const uint16_t *a, const uint16_t *b, uint16_t *dac, int count) {
  for (int i = 0; i < count; ++i) {
    dac[i] = h->sample(a[i], b[i]);
    if (!h->clocks_a_sample && i % SAMPLES_BETWEEN_RESTS == SAMPLES_BETWEEN_RESTS - 1) h->finish(0);
  }
  h->rest();
}
}
