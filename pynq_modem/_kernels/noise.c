// What lies under a packet: the tones of _dsp/preamble.py, and the levels of _dsp/noise.py.
#include "fft.h"
#include "sums.h"

enum { TONE_BINS = 4096, TONE_BANDS = 64 };
enum { PIECE = 128, MIDDLE = 32, EDGE = 54, EDGE_BINS = 4 };

// Adds the power in each bin of `gain` times TONE_BINS samples. Zeros follow the `count` that there are.
static void add_lines(const complex64 *samples, int count, float gain, float *lines) {
    complex64 bins[TONE_BINS];
    transform(samples, count, 0, TONE_BINS, bins);
    for (int i = 0; i < TONE_BINS; i += 4)
        store4(lines + i, load4(lines + i) + power4(scaled(load_complex(bins + i), splat(gain))));
}

// The tallest line of all, over the upper quartile of the bands' tallest.
static float prominence_of(const float *lines) {
    float tallest[TONE_BANDS];
    for (int band = 0; band < TONE_BANDS; band++)
        tallest[band] = largest(lines + band * TONE_BINS / TONE_BANDS, TONE_BINS / TONE_BANDS);
    float quartile = 0;
    for (int band = 0; band < TONE_BANDS; band++) {
        int below = 0;
        for (int other = 0; other < TONE_BANDS; other++) below += tallest[other] < tallest[band];
        if (below <= 3 * TONE_BANDS / 4 && tallest[band] > quartile) quartile = tallest[band];
    }
    return largest(tallest, TONE_BANDS) / (quartile + 1e-20f);
}

// Of the pieces that begin at `firsts`, which lie inside the `count` samples.
KERNEL float tone_prominence(const complex64 *samples, int count, const int32_t *firsts, int pieces) {
    float peak = 1e-30f;
    for (int i = 0; i < pieces; i++)
        peak = fmaxf(peak, largest(&samples[firsts[i]].re, 2 * least(count - firsts[i], TONE_BINS)));
    float lines[TONE_BINS] = {0};
    for (int i = 0; i < pieces; i++) add_lines(samples + firsts[i], count - firsts[i], 1 / peak, lines);
    return prominence_of(lines);
}

// The mean power in two runs of `count` bins.
INLINE float level_of(const complex64 *upper, const complex64 *lower, const int count) {
    return sum4(next_energy(&upper, count) + next_energy(&lower, count)) / (2 * count);
}

// `levels` is [piece, middle or edges]. Pieces that hold a blank are left out, and it returns how many are not.
KERNEL int piece_levels(const complex64 *samples, int pieces, const float *window, float gain, float *levels) {
    int kept = 0;
    for (; pieces > 0; pieces--, samples += PIECE) {
        complex64 bins[PIECE];
        int4 blank = {0};
        for (int i = 0; i < PIECE; i += 4) {
            const complex4 four = load_complex(samples + i);
            blank |= (four.re == 0) & (four.im == 0);
            store_complex(bins + i, scaled(four, load4(window + i) * gain));
        }
        if (blank[0] | blank[1] | blank[2] | blank[3]) continue;
        transform(bins, PIECE, 0, PIECE, bins);
        levels[2 * kept] = level_of(bins, bins + PIECE - MIDDLE, MIDDLE);
        levels[2 * kept + 1] = level_of(bins + EDGE, bins + PIECE - (EDGE + EDGE_BINS - 1), EDGE_BINS);
        kept++;
    }
    return kept;
}
