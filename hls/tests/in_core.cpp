// Lets the Verilated core call the C++ kernels. See in_core.sv.
#include "harness.cpp"
#include "ports.hpp"

extern "C" void hls_reset(int kernel) { reset(Kernel(kernel)); }

extern "C" void hls_call(int kernel, unsigned char s_valid, long long s, unsigned char c_valid, unsigned char c_last,
                         long long c, int window, int threshold, unsigned char *s_read, unsigned char *c_read,
                         unsigned char *m_write, long long *m) {
  Offer offer;
  offer.s_valid = s_valid, offer.c_valid = c_valid, offer.c_last = c_last;
  offer.s = s, offer.c = c, offer.window = window, offer.threshold = threshold;
  const Answer answer = call(Kernel(kernel), offer);
  *s_read = answer.s_read, *c_read = answer.c_read, *m_write = answer.m_write, *m = answer.m;
}
