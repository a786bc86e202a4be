// The taps' Kalman filters of _waveforms/ofdm/channel.py, for one hydrophone.
//
// A block has `count` pilots, which is TAPS or a half or a quarter of it. Taps that are `count` apart look alike.
#pragma once

#include "roots.h"

enum { TAPS = 768, FEW = 3, MANY = 35, SPIN_TAPS = 13 };
static const float FEW_TIMES = 2.5f, MANY_TIMES = 1.25f, MOST_VOUCHED = 5;
static const float DRIFT = 0.003f, TURN_DRIFT = 0.3f, NOISE_DRIFT = 0.03f;
static const float SPIN_MEMORY = 0.8f, JAMMED_TIMES = 4, TINY = 1e-12f;

// The kernel of long_fft.c, which the caller passes in.
typedef void LongFft(const complex64 *samples, int rows, int count, int size, int inverse, complex64 *work,
                     complex64 *out);

// The mean of `width` neighbours, for four places from `first`.
INLINE float4 mean_from(const float *first, const int width) {
    float4 total = load4(first);
#pragma GCC unroll 35
    for (int k = 1; k < width; k++) total += load4(first + k);
    return total * (1.0f / width);
}

// Exactly the power that `rank` others lie below. Positive floats are in the order of their bits, which are found one
// by one, until only one of the powers begins with them.
static float ranked(const float *powers, int count, int rank) {
    int32_t bits[TAPS];
    int32_t lowest = 0;
    memcpy(bits, powers, count * sizeof *bits);
    for (int32_t bit = 1 << 30, first = 0, stop = count; bit && stop - first > 1; bit >>= 1) {
        int below = 0;
#pragma GCC unroll 4
        for (int i = 0; i < (count & -64); i++) below += bits[i] < (lowest | bit);
        if (below <= rank) {
            lowest |= bit;
            first = below;
        } else {
            stop = below;
        }
    }
    int32_t found = INT32_MAX;
    for (int i = 0; i < (count & -64); i++) found = least(found, bits[i] < lowest ? INT32_MAX : bits[i]);
    float power;
    memcpy(&power, &found, sizeof power);
    return power;
}

// On to the next block. `spin` is brought up to date, `turn` is each tap's, and `turned` are the taps after it.
static void turn_taps(const complex64 *taps, const complex64 *before, const float *doubt, complex64 *spin,
                      complex64 *turn, complex64 *turned) {
    enum { REACH = SPIN_TAPS / 2 };
    float real[TAPS + 2 * REACH];
    float imag[TAPS + 2 * REACH];
    for (int k = 0; k < TAPS; k += 4) {
        complex4 now = times_conjugate(load_complex(taps + k), load_complex(before + k));
        complex4 total = plus(scaled(load_complex(spin + k), splat(SPIN_MEMORY)), now);
        store_complex(spin + k, total);
        store4(real + REACH + k, total.re + load4(doubt + k));
        store4(imag + REACH + k, total.im);
    }
    for (int k = 0; k < REACH; k++) {  // the ends are mirrored
        real[REACH - 1 - k] = real[REACH + k];
        imag[REACH - 1 - k] = imag[REACH + k];
        real[REACH + TAPS + k] = real[REACH + TAPS - 1 - k];
        imag[REACH + TAPS + k] = imag[REACH + TAPS - 1 - k];
    }
    for (int k = 0; k < TAPS; k += 4) {
        complex4 mean = {mean_from(real + k, SPIN_TAPS) + TINY, mean_from(imag + k, SPIN_TAPS)};
        complex4 unit = scaled(mean, reciprocal_root4(power4(mean)));
        store_complex(turn + k, unit);
        store_complex(turned + k, times(load_complex(taps + k), unit));
    }
}

// The response at a block's pilots. `twist` is that of their offset.
static void expect(LongFft *transform, const complex64 *taps, const complex64 *twist, int count, complex64 *expected) {
    complex64 folded[TAPS] = {0};
    complex64 work[TAPS];
    for (int i = 0; i < count; i += 4) {
        complex4 total = {splat(0), splat(0)};
        for (int k = i; k < TAPS; k += count)
            total = plus(total, times(load_complex(taps + k), load_complex(twist + k)));
        store_complex(folded + i, total);
    }
    transform(folded, 1, count, count, 0, work, expected);
}

// What the pilots' `errors` say of the taps, once those that a tone has jammed are turned down.
static void find_news(LongFft *transform, const complex64 *errors, int count, complex64 *news) {
    float sizes[TAPS] = {0};
    complex64 limited[TAPS] = {0};
    complex64 work[TAPS];
    for (int i = 0; i < count; i += 4) store4(sizes + i, power4(load_complex(errors + i)));
    const float4 limit = splat(JAMMED_TIMES * JAMMED_TIMES * ranked(sizes, count, count / 2) + TINY);
    for (int i = 0; i < count; i += 4) {
        float4 share = limit * reciprocal4(max4(load4(sizes + i), limit));
        store_complex(limited + i, scaled(load_complex(errors + i), share));
    }
    transform(limited, 1, count, count, 1, work, news);
}

// The power in each tap's `news` that noise cannot account for. Returns the noise.
static float find_change(const complex64 *news, const float *doubt, int count, float *change) {
    enum { REACH = MANY / 2 };
    float powers[TAPS] = {0};
    float usual[TAPS];
    float surprise[TAPS + 2 * REACH];
    float limited[TAPS + 2 * REACH];
    for (int i = 0; i < count; i += 4) store4(powers + i, power4(load_complex(news + i)));
    const float noise = ranked(powers, count, count / 3) / logf(1.5f) + TINY;
    for (int i = 0; i < count; i += 4) {
        float4 total = splat(noise);
        for (int k = i; k < TAPS; k += count) total += load4(doubt + k);
        store4(usual + i, total);
        store4(surprise + REACH + i, load4(powers + i) * reciprocal4(total));
    }
    memcpy(surprise, surprise + count, REACH * sizeof *surprise);  // the ends wrap round
    memcpy(surprise + REACH + count, surprise + REACH, REACH * sizeof *surprise);
    for (int i = 0; i < count + 2 * REACH; i++) limited[i] = surprise[i] < MOST_VOUCHED ? surprise[i] : MOST_VOUCHED;
    for (int i = 0; i < count; i += 4) {
        float4 few = mean_from(surprise + REACH + i - FEW / 2, FEW) - FEW_TIMES;
        float4 many = mean_from(limited + i, MANY) - MANY_TIMES;
        store4(change + i, max4(max4(few, many), splat(0)) * load4(usual + i));
    }
    return noise;
}

// Brings `taps` and their `doubt` up to date with the pilots' `errors`. Returns the noise on a carrier.
static float learn(LongFft *transform, const complex64 *errors, int count, const complex64 *twist,
                   const complex64 *turn, complex64 *taps, float *doubt, float *memory) {
    complex64 news[TAPS];
    float change[TAPS];
    find_news(transform, errors, count, news);
    const float4 noise = splat(find_change(news, doubt, count, change));
    for (int i = 0; i < count; i += 4) {
        float4 strengths[4];
        float4 likely = splat(0);
        for (int k = i, fold = 0; k < TAPS; k += count, fold++) {
            strengths[fold] = power4(load_complex(taps + k)) + load4(doubt + k);
            likely += strengths[fold] + noise;
        }
        const float4 share = load4(change + i) * reciprocal4(likely);
        float4 total = noise;
        for (int k = i, fold = 0; k < TAPS; k += count, fold++) {
            float4 drift = (DRIFT + 2 * TURN_DRIFT * (1 - load_complex(turn + k).re)) * strengths[fold];
            drift += NOISE_DRIFT * min4(strengths[fold], noise);
            float4 grown = load4(doubt + k) + drift + (strengths[fold] + noise) * share;
            store4(memory + k, load4(doubt + k) * reciprocal4(grown + TINY));
            store4(doubt + k, grown);
            total += grown;
        }
        const float4 per_doubt = reciprocal4(total);
        for (int k = i; k < TAPS; k += count) {
            float4 gain = load4(doubt + k) * per_doubt;
            complex4 step = times_conjugate(scaled(load_complex(news + i), gain), load_complex(twist + k));
            store_complex(taps + k, plus(load_complex(taps + k), step));
            store4(doubt + k, load4(doubt + k) * (1 - gain));
        }
    }
    return noise[0] * count;
}

// Improves a block's `taps` by the `later` ones of the next, which came with this `turn` and `memory`.
static void look_back(const complex64 *later, const complex64 *turn, const float *memory, complex64 *taps) {
    for (int k = 0; k < TAPS; k += 4) {
        complex4 gap = minus(times_conjugate(load_complex(later + k), load_complex(turn + k)), load_complex(taps + k));
        store_complex(taps + k, plus(load_complex(taps + k), scaled(gap, load4(memory + k))));
    }
}
