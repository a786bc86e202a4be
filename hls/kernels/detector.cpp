// Two energy detectors and the bit decision, for symbols of up to 4,096 pairs.
#include <ap_int.h>
#include <hls_stream.h>

namespace detector {

const int ENERGY_BITS = 57, MANTISSA_BITS = 12;
typedef ap_uint<ENERGY_BITS> Energy;

struct State {
  Energy lower = 0, upper = 0;
};
static State state;

// The least shift that leaves both energies within the mantissa.
static ap_uint<6> shared_exponent(Energy either) {
  ap_uint<6> exponent = 0;
  for (int bit = MANTISSA_BITS; bit < ENERGY_BITS; bit++) {
#pragma HLS UNROLL
    if (either[bit]) exponent = bit - MANTISSA_BITS + 1;
  }
  return exponent;
}

}  // namespace detector

// s: {6'0, last, first, y1, y0}. m, one for each `last`: {0, bit, exponent, upper mantissa, lower mantissa}.
void detector_hls(hls::stream<ap_uint<56> > &s, hls::stream<ap_uint<32> > &m) {
  using namespace detector;
#pragma HLS INTERFACE mode=ap_ctrl_none port=return
#pragma HLS INTERFACE mode=ap_fifo port=s
#pragma HLS INTERFACE mode=ap_fifo port=m
  // The two tones share one multiplier.
#pragma HLS PIPELINE II=2
#pragma HLS RESET variable=state

  ap_uint<56> input;
  if (!s.read_nb(input)) return;

  const ap_int<24> y0 = input, y1 = input >> 24;
  const bool first = input[48], last = input[49];
  state.lower = (first ? Energy(0) : state.lower) + y0 * y0;
  state.upper = (first ? Energy(0) : state.upper) + y1 * y1;
  if (!last) return;

  const ap_uint<6> exponent = shared_exponent(state.lower | state.upper);
  ap_uint<32> word = 0;
  word.range(11, 0) = state.lower >> exponent;
  word.range(23, 12) = state.upper >> exponent;
  word.range(29, 24) = exponent;
  word[30] = state.upper > state.lower;
  m.write(word);
}
