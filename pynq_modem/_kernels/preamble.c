// The filter, the delayed autocorrelations and their scores in _dsp/preamble.py.
#include "roots.h"

enum { CELL = 16, RUN = 1024, MOST_LAG = 128, TAPS = 17, LAGS = 5, SPAN = 32 };

// Filters `length` samples from number `first`. That is a multiple of 8, up to RUN + MOST_LAG.
static void filter(const complex64 *samples, int count, int first, int length, const float *taps, complex64 *out) {
    complex64 padded[RUN + MOST_LAG + TAPS];
    first -= TAPS / 2;
    const int begin = most(-first, 0), end = least(count - first, length + TAPS);
    if (end - begin == length + TAPS) {
        samples += first;
    } else {
        memset(padded, 0, sizeof padded);
        if (end > begin) memcpy(padded + begin, samples + (first + begin), (end - begin) * sizeof *padded);
        samples = padded;
    }
#ifdef __AVX2__
    // The taps are real, so a vector is four samples.
    for (int i = 0; i < length; i += 8) {
        __m256 totals[2] = {0};
#pragma GCC unroll 17
        for (int k = 0; k < TAPS; k++)
            for (int v = 0; v < 2; v++) totals[v] += taps[k] * _mm256_loadu_ps(&samples[i + 4 * v + k].re);
        for (int v = 0; v < 2; v++) _mm256_storeu_ps(&out[i + 4 * v].re, totals[v]);
    }
#else
    // The taps are real, so a vector is two samples. Every other tap reads the same vectors, one further on.
    for (int i = 0; i < length; i += 8) {
        float4 totals[4] = {0};
        for (int odd = 0; odd < 2; odd++) {
            const float *from = &samples[i + odd].re;
            float4 near[4] = {{0}, next4(&from), next4(&from), next4(&from)};
#pragma GCC unroll 9
            for (int k = odd; k < TAPS; k += 2) {
                for (int v = 0; v < 3; v++) near[v] = near[v + 1];
                near[3] = next4(&from);
                for (int v = 0; v < 4; v++) totals[v] += taps[k] * near[v];
            }
        }
        for (int v = 0; v < 4; v++) store4(&out[i + 2 * v].re, totals[v]);
    }
#endif
}

// `out` is [lag, cell], for the count / CELL whole cells. There are TAPS taps and LAGS lags, which reach MOST_LAG.
KERNEL void repeats(const complex64 *samples, int count, const float *taps, const int32_t *lags, complex64 *out) {
    complex64 filtered[RUN + MOST_LAG];
    for (int first = 0, cells = count / CELL; first < cells; first += RUN / CELL) {
        const int run = least(RUN / CELL, cells - first);
        filter(samples, count, first * CELL, run * CELL + MOST_LAG, taps, filtered);
        for (int cell = 0; cell < run; cell++) {
            complex4 early[CELL / 4];
            for (int i = 0; i < CELL / 4; i++) early[i] = load_complex(filtered + cell * CELL + 4 * i);
            for (int l = 0; l < LAGS; l++) {
                const complex64 *late = filtered + cell * CELL + lags[l];
                complex4 total = times_conjugate(next_complex(&late), early[0]);
                for (int i = 1; i < CELL / 4; i++) total = plus(total, times_conjugate(next_complex(&late), early[i]));
                out[l * cells + first + cell] = sum_complex(total);
            }
        }
    }
}

// The sum of each `length` cells from the first `starts`, times `scale` and `gain`. It runs on in double precision.
static void running_sums(const complex64 *cells, int length, int starts, const float *scale, float gain,
                         complex64 *out) {
    double re = 0, im = 0;
    for (int i = 0; i < length - 1; i++) {
        re += cells[i].re;
        im += cells[i].im;
    }
    for (int i = 0; i < starts; i++) {
        re += cells[i + length - 1].re;
        im += cells[i + length - 1].im;
        out[i] = (complex64){(float)re * scale[i] * gain, (float)im * scale[i] * gain};
        re -= cells[i].re;
        im -= cells[i].im;
    }
}

// `cells` is one channel's [lag, cell], at least SPAN long. `out` is [lag, start], with the energy first.
KERNEL void likenesses(const complex64 *cells, int count, const int32_t *lags, float ringing, float *scale,
                       complex64 *out) {
    const int starts = count - SPAN + 1;
    float loudest = 0;
    for (int i = 0; i < starts; i++) scale[i] = 1;
    running_sums(cells, SPAN, starts, scale, 1, out);
    for (int i = 0; i < starts; i++) loudest = out[i].re > loudest ? out[i].re : loudest;
    for (int i = 0; i < starts; i++) scale[i] = 1 / (out[i].re + ringing * loudest + 1e-20f);
    for (int l = 1; l < LAGS; l++) {
        const int length = SPAN * CELL - lags[l];
        running_sums(cells + l * count, length / CELL, starts, scale, (float)SPAN * CELL / length, out + l * starts);
    }
}

// The lesser size of each of four pairs.
INLINE float4 lesser_size(const complex64 *one, const complex64 *other) {
    const float4 power = min4(power4(load_complex(one)), power4(load_complex(other)));
    return power * reciprocal_root4(power + 1e-20f);
}

// `alike` is [lag after the first, start]. `best` has room for every start, but its last SPAN mean nothing.
KERNEL void raise_scores(const complex64 *alike, int starts, float *best) {
    for (int i = 0; i < starts - SPAN; i += 4, alike += 4) {
        const float4 words = lesser_size(alike, alike + starts + SPAN);
        const float4 tone = lesser_size(alike + 2 * starts, alike + 3 * starts);
        store4(best + i, max4(load4(best + i), words - tone));
    }
}
