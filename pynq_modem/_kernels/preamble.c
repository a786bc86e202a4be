// The filter and the delayed autocorrelations of _dsp/preamble.py.
#include "kernel.h"

enum { CELL = 16, RUN = 2048, MOST_LAG = 128, MOST_TAPS = 36 };

// Filters RUN + MOST_LAG samples from number `first`, with the real and imaginary parts apart.
static void filter(const complex64 *samples, int count, int first, const float *taps, int length, float *re,
                   float *im) {
    enum { SPAN = RUN + MOST_LAG + MOST_TAPS };
    float raw_re[SPAN], raw_im[SPAN];
    first -= length / 2;
    for (int i = 0; i < SPAN; i += 4) {
        complex4 four = {splat(0), splat(0)};
        if (first + i >= 0 && first + i + 4 <= count) four = load_complex(samples + first + i);
        else
            for (int lane = most(-first - i, 0); lane < least(count - first - i, 4); lane++)
                four.re[lane] = samples[first + i + lane].re, four.im[lane] = samples[first + i + lane].im;
        store4(raw_re + i, four.re), store4(raw_im + i, four.im);
    }
    for (int i = 0; i < RUN + MOST_LAG; i += 8) {
        float4 totals[4] = {0};
        for (int k = 0; k < length; k++) {
            float4 tap = splat(taps[k]);
            totals[0] += tap * load4(raw_re + i + k), totals[1] += tap * load4(raw_re + i + k + 4);
            totals[2] += tap * load4(raw_im + i + k), totals[3] += tap * load4(raw_im + i + k + 4);
        }
        store4(re + i, totals[0]), store4(re + i + 4, totals[1]);
        store4(im + i, totals[2]), store4(im + i + 4, totals[3]);
    }
}

// `out` is [lag, cell], for the count / CELL whole cells. There are at most MOST_TAPS taps, and lags reach MOST_LAG.
KERNEL void repeats(const complex64 *samples, int count, const float *taps, int length, const int32_t *lags,
                    int lag_count, complex64 *out) {
    float re[RUN + MOST_LAG], im[RUN + MOST_LAG];
    for (int first = 0, cells = count / CELL; first < cells * CELL; first += RUN) {
        filter(samples, count, first, taps, length, re, im);
        for (int l = 0; l < lag_count; l++)
            for (int cell = 0, lag = lags[l]; cell < least(RUN / CELL, cells - first / CELL); cell++) {
                complex4 total = {splat(0), splat(0)};
                for (int i = cell * CELL; i < (cell + 1) * CELL; i += 4) {
                    complex4 early = {load4(re + i), load4(im + i)}, late = {load4(re + i + lag), load4(im + i + lag)};
                    total = plus(total, times_conjugate(late, early));
                }
                out[l * cells + first / CELL + cell] = (complex64){sum4(total.re), sum4(total.im)};
            }
    }
}
