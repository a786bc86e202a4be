// GEN1's frame synchroniser: a moving average of each correlator's magnitude against a threshold.
// A frame needs a rise: a full window under the threshold must come first.
#include <ap_int.h>
#include <hls_stream.h>

namespace frame_sync {

const int MAX_WINDOW = 512, MAGNITUDE_SHIFT = 5;

struct State {
  ap_uint<27> sum0 = 0, sum1 = 0;
  ap_uint<9> place = 0;
  bool full = false, armed = false;
};
static State state;

// Inverting a negative number is one short of negating it, and needs no carry.
static ap_uint<18> magnitude(ap_int<24> y) { return (y < 0 ? ap_int<24>(~y) : y) >> MAGNITUDE_SHIFT; }

}  // namespace frame_sync

// last_place: W - 1. threshold: W times H. s: {y1, y0}. m: 1 where a frame starts, one for each input.
void frame_sync_hls(ap_uint<9> last_place, ap_uint<27> threshold, hls::stream<ap_uint<48> > &s,
                    hls::stream<ap_uint<8> > &m) {
  using namespace frame_sync;
#pragma HLS INTERFACE mode=ap_ctrl_none port=return
#pragma HLS INTERFACE mode=ap_none port=last_place
#pragma HLS INTERFACE mode=ap_none port=threshold
#pragma HLS INTERFACE mode=ap_fifo port=s
#pragma HLS INTERFACE mode=ap_fifo port=m
  // With a window of one, each input reads the place that the one before wrote.
#pragma HLS PIPELINE II=3
#pragma HLS RESET variable=state

  static ap_uint<36> history[MAX_WINDOW];
#pragma HLS BIND_STORAGE variable=history type=ram_s2p impl=bram
#pragma HLS RESET variable=history off

  ap_uint<48> input;
  if (!s.read_nb(input)) return;

  const ap_uint<18> new0 = magnitude(input), new1 = magnitude(input >> 24);
  const ap_uint<36> oldest = state.full ? history[state.place] : ap_uint<36>(0);
  history[state.place] = ap_uint<36>(new1) << 18 | new0;
  state.sum0 += new0 - ap_uint<18>(oldest);
  state.sum1 += new1 - ap_uint<18>(oldest >> 18);

  const bool wraps = state.place == last_place;
  state.full = state.full || wraps;
  state.place = wraps ? ap_uint<9>(0) : ap_uint<9>(state.place + 1);

  const bool above = state.sum0 >= threshold || state.sum1 >= threshold;
  m.write(state.armed && above);
  state.armed = state.armed || (state.full && !above);
}
