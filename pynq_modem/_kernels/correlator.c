// The two filters of _fabric/model/correlator.py, bit for bit.
#include "products.h"

enum { TAPS = 512, OUTPUT_SHIFT = 17, RUN = 512, SAFE_TAPS = 256 };

// Each filter's sum over one window of bytes, from tap `first` on. So many products fit in 32 bits.
INLINE void add_filtered(const int16_t *bytes, const int16_t (*taps)[TAPS], int first, int weight, int64_t *sums) {
    for (; first < TAPS; first += SAFE_TAPS) {
        sums8 lower = {0}, upper = {0};
        for (int k = first; k < least(first + SAFE_TAPS, TAPS); k += PRODUCTS) {
            lower += pair_products(bytes + k, taps[0] + k);
            upper += pair_products(bytes + k, taps[1] + k);
        }
        Totals total = totals(lower, upper);
        sums[0] += (int64_t)total.first * weight;
        sums[1] += (int64_t)total.second * weight;
    }
}

// `samples` has TAPS - 1 of history before its `count`. `taps` is [2, TAPS], and `out` is [2, count].
KERNEL void correlate_pair(const int16_t *samples, int count, const int16_t *taps, int64_t *out) {
    int16_t reversed[2][TAPS], high[RUN + TAPS], low[RUN + TAPS];
    for (int k = 0; k < TAPS; k++) {
        reversed[0][k] = taps[TAPS - 1 - k];
        reversed[1][k] = taps[2 * TAPS - 1 - k];
    }
    int first = 0;  // a short filter ends in zeros
    while (first < TAPS && !reversed[0][first] && !reversed[1][first]) first++;
    first -= first % PRODUCTS;
    for (int done = 0; done < count; done += RUN, samples += RUN) {
        const int run = least(RUN, count - done);
        for (int i = 0; i < run + TAPS - 1; i++) {
            high[i] = samples[i] >> 8;
            low[i] = samples[i] & 255;
        }
        for (int n = 0; n < run; n++) {
            int64_t sums[2] = {0, 0};
            add_filtered(high + n, reversed, first, 256, sums);
            add_filtered(low + n, reversed, first, 1, sums);
            out[done + n] = sums[0] >> OUTPUT_SHIFT;
            out[count + done + n] = sums[1] >> OUTPUT_SHIFT;
        }
    }
}
