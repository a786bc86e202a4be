// One call of a kernel, seen from its ports: what is on offer, what it took and what it gave.
#include <cstdint>

#include "correlator.cpp"
#include "detector.cpp"
#include "frame_sync.cpp"

enum Kernel { CORRELATOR, FRAME_SYNC, DETECTOR };

struct Offer {
  bool s_valid = false, c_valid = false, c_last = false;
  uint64_t s = 0, c = 0;
  uint32_t window = 0, threshold = 0;
};

struct Answer {
  bool s_read = false, c_read = false, m_write = false;
  uint64_t m = 0;
};

// As in hardware, the registers are reset and the memories keep what they held.
inline void reset(Kernel kernel) {
  if (kernel == CORRELATOR) correlator::state = {};
  if (kernel == FRAME_SYNC) frame_sync::state = {};
  if (kernel == DETECTOR) detector::state = {};
}

// Withdraws a word that the kernel left in its stream, and says whether the kernel took it.
template <class Word>
bool taken(hls::stream<Word> &stream, bool offered) {
  Word left;
  return offered && !stream.read_nb(left);
}

template <int IN_BITS, int OUT_BITS, class Call>
Answer through(const Offer &offer, Call call) {
  static hls::stream<ap_uint<IN_BITS> > s;
  static hls::stream<ap_uint<65> > c;
  static hls::stream<ap_uint<OUT_BITS> > m;
  if (offer.s_valid) s.write(offer.s);
  if (offer.c_valid) c.write(ap_uint<65>(offer.c_last) << 64 | ap_uint<65>(offer.c));
  call(s, c, m);
  Answer answer;
  answer.s_read = taken(s, offer.s_valid);
  answer.c_read = taken(c, offer.c_valid);
  answer.m_write = !m.empty();
  if (answer.m_write) answer.m = m.read().to_uint64();
  return answer;
}

inline Answer call(Kernel kernel, const Offer &offer) {
  if (kernel == CORRELATOR) return through<24, 48>(offer, correlator_hls);
  if (kernel == DETECTOR) return through<56, 32>(offer, [](auto &s, auto &, auto &m) { detector_hls(s, m); });
  return through<48, 8>(offer, [&](auto &s, auto &, auto &m) { frame_sync_hls(offer.window, offer.threshold, s, m); });
}
