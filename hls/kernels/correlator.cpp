// Two 512-tap filters on one input, with a shadow bank of coefficients. One call is one clock.
// It takes a coefficient beat on every clock, also during a sum, because the tap generator never waits.
#include <ap_int.h>
#include <hls_stream.h>

namespace correlator {

const int LANES = 8, DEPTH = 64, TAPS = LANES * DEPTH, BEATS = TAPS / 2, OUTPUT_SHIFT = 17;

struct State {
  ap_uint<8> beat = 0;
  bool too_long = false, whole = false;  // of the set in the shadow bank
  bool loaded = false;
  ap_uint<1> active = 0;
  ap_uint<6> newest = 0, step = 0;
  ap_uint<10> heard = 0;  // samples since reset, up to TAPS: older places count as zero
  bool summing = false;
  ap_int<41> sum0 = 0, sum1 = 0;
};
static State state;

}  // namespace correlator

// s: {6'0, swap, emit, sample}. c: {last, h1[i + 256], h0[i + 256], h1[i], h0[i]}. m: {y1, y0}.
void correlator_hls(hls::stream<ap_uint<24> > &s, hls::stream<ap_uint<65> > &c, hls::stream<ap_uint<48> > &m) {
  using namespace correlator;
#pragma HLS INTERFACE mode=ap_ctrl_none port=return
#pragma HLS INTERFACE mode=ap_fifo port=s
#pragma HLS INTERFACE mode=ap_fifo port=c
#pragma HLS INTERFACE mode=ap_fifo port=m
#pragma HLS PIPELINE II=1
#pragma HLS RESET variable=state

  static ap_int<16> samples[LANES][DEPTH];
  static ap_uint<32> taps[LANES][2 * DEPTH];
#pragma HLS ARRAY_PARTITION variable=samples type=complete dim=1
#pragma HLS ARRAY_PARTITION variable=taps type=complete dim=1
#pragma HLS BIND_STORAGE variable=samples type=ram_s2p impl=lutram
#pragma HLS BIND_STORAGE variable=taps type=ram_s2p impl=bram
#pragma HLS RESET variable=samples off
#pragma HLS RESET variable=taps off
  // A sum starts in the middle of each lane, so no place is read within 30 clocks of being written.
#pragma HLS DEPENDENCE variable=samples type=inter dependent=false
#pragma HLS DEPENDENCE variable=taps type=inter dependent=false

  const ap_uint<6> tap = state.step ^ (DEPTH / 2);
  const ap_uint<6> place = state.summing ? ap_uint<6>(state.newest - tap) : ap_uint<6>(state.newest + 1);
  ap_int<16> stored[LANES];
#pragma HLS ARRAY_PARTITION variable=stored type=complete
  for (int lane = 0; lane < LANES; lane++) {
#pragma HLS UNROLL
    stored[lane] = samples[lane][place];
  }

  ap_uint<24> input;
  if (state.summing) {
    ap_int<35> part0 = 0, part1 = 0;
    for (int lane = 0; lane < LANES; lane++) {
#pragma HLS UNROLL
      const ap_uint<32> pair = taps[lane][state.active * DEPTH + tap];
      const bool counts = state.loaded && lane * DEPTH + tap < state.heard;
      const ap_int<16> x = counts ? stored[lane] : ap_int<16>(0);
      part0 += x * ap_int<16>(pair);
      part1 += x * ap_int<16>(pair >> 16);
    }
    state.sum0 = (state.step == 0 ? ap_int<41>(0) : state.sum0) + part0;
    state.sum1 = (state.step == 0 ? ap_int<41>(0) : state.sum1) + part1;
    if (state.step == DEPTH - 1) {
      m.write((ap_uint<24>(state.sum1 >> OUTPUT_SHIFT), ap_uint<24>(state.sum0 >> OUTPUT_SHIFT)));
      state.summing = false;
    }
    state.step++;
  } else if (s.read_nb(input)) {
    // Each lane hands its oldest sample on to the next.
    samples[0][place] = ap_int<16>(input);
    for (int lane = 1; lane < LANES; lane++) {
#pragma HLS UNROLL
      samples[lane][place] = stored[lane - 1];
    }
    state.newest = place;
    if (state.heard < TAPS) state.heard++;
    state.summing = input[16];
    if (input[17] && state.whole) {
      state.active = ~state.active;
      state.loaded = true;
      state.whole = false;
    }
  }

  ap_uint<65> beat;
  if (c.read_nb(beat)) {
    const ap_uint<7> address = (state.active ? 0 : DEPTH) + state.beat % DEPTH;
    for (int lane = 0; lane < LANES; lane++) {
#pragma HLS UNROLL
      if (state.beat / DEPTH == lane % 4) taps[lane][address] = ap_uint<32>(beat >> 32 * (lane / 4));
    }
    const bool last = beat[64], at_end = state.beat == BEATS - 1;
    state.whole = last && at_end && !state.too_long;
    state.too_long = !last && (state.too_long || at_end);
    state.beat = last ? ap_uint<8>(0) : ap_uint<8>(state.beat + 1);
  }
}
