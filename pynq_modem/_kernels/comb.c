// The energies of evenly spaced tones, and the sums over them that find and time a hopped preamble.
// _dsp/comb.py specifies each of these.
#include "kernel.h"

enum { MOST_WINDOW = 4096 };

INLINE float4 reversed(float4 v) { return SHUFFLE(int4, v, v, 3, 2, 1, 0); }

// The sums and the differences of samples that lie equally far from the window's two ends, four of each in turn.
INLINE void fold(const complex64 *samples, const complex64 *window, int length, complex64 *folded) {
    for (int at = 0; at < length / 2; at += 4) {
        complex4 early = times(load_complex(samples + at), load_complex(window + at));
        complex4 late = times(load_complex(samples + length - 4 - at), load_complex(window + length - 4 - at));
        late = (complex4){reversed(late.re), reversed(late.im)};
        store_complex(folded + 2 * at, plus(early, late));
        store_complex(folded + 2 * at + 4, minus(early, late));
    }
}

#ifdef __ARM_NEON
#define ADD_TIMES_LANE(sum, v, w, lane) vmlaq_lane_f32(sum, v, lane < 2 ? vget_low_f32(w) : vget_high_f32(w), lane & 1)
#else
#define ADD_TIMES_LANE(sum, v, w, lane) (sum + v * (w)[lane])
#endif

// Each folded sample has a wave for each of four pairs of tones, whose parts are the cosine and the sine.
#define ADD_SAMPLE(lane)                                                    \
    do {                                                                    \
        complex4 wave = load_complex(waves);                                \
        waves += 4;                                                         \
        by_cosine.re = ADD_TIMES_LANE(by_cosine.re, wave.re, sum.re, lane); \
        by_cosine.im = ADD_TIMES_LANE(by_cosine.im, wave.re, sum.im, lane); \
        by_sine.re = ADD_TIMES_LANE(by_sine.re, wave.im, apart.re, lane);   \
        by_sine.im = ADD_TIMES_LANE(by_sine.im, wave.im, apart.im, lane);   \
    } while (0)

// `window` also mixes the comb's middle down to 0 Hz. Two tones that lie equally far above and below it then share
// their products, as do the window's two halves, which leaves a quarter of the multiplications.
// `length` is a multiple of 8, so it may reach past the last of the `heard` samples. `out` is [2 * pairs, count].
KERNEL void comb_energies(const complex64 *samples, int heard, const int32_t *starts, int count,
                          const complex64 *window, int length, const complex64 *all_waves, int pairs, float *out) {
    complex64 folded[MOST_WINDOW], padded[MOST_WINDOW];
    for (int start = 0; start < count; start++) {
        const complex64 *from = samples + starts[start];
        if (starts[start] + length > heard) {
            memset(padded, 0, length * sizeof *padded);
            from = memcpy(padded, from, (heard - starts[start]) * sizeof *padded);
        }
        fold(from, window, length, folded);
        const complex64 *waves = all_waves;
        for (int pair = 0; pair < pairs; pair += 4) {
            complex4 by_cosine = {splat(0), splat(0)}, by_sine = by_cosine;
            for (int at = 0; at < length; at += 8) {
                complex4 sum = load_complex(folded + at), apart = load_complex(folded + at + 4);
                ADD_SAMPLE(0);
                ADD_SAMPLE(1);
                ADD_SAMPLE(2);
                ADD_SAMPLE(3);
            }
            complex4 turned = {by_sine.im, -by_sine.re};
            float above[4], below[4];
            store4(above, power4(plus(by_cosine, turned)));
            store4(below, power4(minus(by_cosine, turned)));
            for (int lane = 0; lane < least(4, pairs - pair); lane++) {
                out[(pairs + pair + lane) * count + start] = above[lane];
                out[(pairs - 1 - pair - lane) * count + start] = below[lane];
            }
        }
    }
}

KERNEL void scale_rows(const float *values, const float *gains, int rows, int width, float *out) {
    for (int row = 0; row < rows; row++) {
        const float gain = gains[row];
        int at = 0;
        for (; at + 4 <= width; at += 4, out += 4) store4(out, next4(&values) * gain);
        for (; at < width; at++) *out++ = *values++ * gain;
    }
}

KERNEL void compress(const float *snr, int count, float gain, float *out) {
    int at = 0;
    for (; at + 4 <= count; at += 4) store4(out + at, log4(1 + gain * load4(snr + at)));
    for (; at < count; at++) out[at] = log4(splat(1 + gain * snr[at]))[0];
}

KERNEL void sum_along(const float *values, const int32_t *firsts, int terms, float cap, int count, float *out) {
    int at = 0;
    for (; at + 16 <= count; at += 16) {
        float4 sums[4] = {splat(0), splat(0), splat(0), splat(0)};
        for (int term = 0; term < terms; term++)
            for (int part = 0; part < 4; part++)
                sums[part] += min4(load4(values + firsts[term] + at + 4 * part), splat(cap));
        for (int part = 0; part < 4; part++) store4(out + at + 4 * part, sums[part]);
    }
    for (; at < count; at++) {
        out[at] = 0;
        for (int term = 0; term < terms; term++) {
            float value = values[firsts[term] + at];
            out[at] += value > cap ? cap : value;
        }
    }
}

// `values` is [rows, width], `places` is [lines, rows], and `out` is [lines, shift_count].
KERNEL void sum_between(const float *values, int rows, int width, const float *places, int lines, const float *shifts,
                        int shift_count, float *out) {
    for (int line = 0; line < lines; line++)
        for (int shift = 0; shift < shift_count; shift++) {
            float total = 0;
            for (int row = 0; row < rows; row++) {
                float place = places[line * rows + row] + shifts[shift];
                int nearest = place > width - 2 ? width - 2 : place > 1 ? (int)(place + 0.5f) : 1;
                const float *at = values + row * width + nearest;
                float part = place - nearest;
                total += at[0] + part * ((at[1] - at[-1]) / 2 + part * ((at[1] + at[-1]) / 2 - at[0]));
            }
            out[line * shift_count + shift] = total;
        }
}

// Adds to `out`, which is [count, shifts]. `mixers` is [tone, length + shifts - 1].
KERNEL void sliding_energies(const complex64 *samples, const int32_t *starts, const int32_t *tones, int count,
                             const complex64 *mixers, int length, int shifts, float *out) {
    int span = length + shifts - 1;
    complex64 sums[MOST_WINDOW + 1];
    sums[0] = (complex64){0, 0};
    for (int row = 0; row < count; row++) {
        const complex64 *heard = samples + starts[row], *mixer = mixers + tones[row] * span;
        float re = 0, im = 0;
        for (int at = 0; at < span; at++) {
            re += heard[at].re * mixer[at].re - heard[at].im * mixer[at].im;
            im += heard[at].re * mixer[at].im + heard[at].im * mixer[at].re;
            sums[at + 1] = (complex64){re, im};
        }
        for (int shift = 0; shift < shifts; shift++) {
            re = sums[shift + length].re - sums[shift].re, im = sums[shift + length].im - sums[shift].im;
            out[row * shifts + shift] += re * re + im * im;
        }
    }
}
