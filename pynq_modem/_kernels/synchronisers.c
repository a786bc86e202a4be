// The searches for wake-ups in _fabric/model/, bit for bit. Each function's NumPy twin says what it computes.
#include <stdlib.h>

#include "products.h"

static void add_neighbours(const int32_t *restrict in, int count, const int stride, int32_t *restrict out) {
    for (int i = 0; i < count; i++, in += stride) out[i] = in[0] + in[1];
}

// cic.py. `work` holds 2 x length, and `out` what the halvings leave.
KERNEL void cic_halvings(const int16_t *samples, int length, int order, int shift, int32_t *work, int count,
                         int16_t *out) {
    int32_t *from = work, *to = work + length;
    for (int i = 0; i < length; i++) from[i] = samples[i];
    for (int pass = 1; pass <= order * shift; pass++) {
        if (pass % order) add_neighbours(from, length -= 1, 1, to);
        else add_neighbours(from, length /= 2, 2, to);
        int32_t *done = to;
        to = from;
        from = done;
    }
    for (int i = 0; i < count; i++) out[i] = from[i] >> (order * shift);
}

// tone_bank.py
enum { TURN = 4096, STEP_UNIT = 4096, GROUP = 32, MOST_COLUMNS = 128, SAFE_PAIRS = 60 };

INLINE void add_pair(uint32_t pair, const int16_t *mixers, sums8 *parts) {
    sums8 pairs = (sums8){0} + pair;
    for (int v = 0; v < GROUP / 8; v++) parts[v] += pair_products(&pairs, mixers + v * PRODUCTS);
}

// The sums of `count` samples, from `phase` on, times each of a group of mixers, which is [pair of samples, mixer, 2].
INLINE void mix_group(const int16_t *samples, int count, int phase, const int16_t *mixers, int64_t *sums) {
    mixers += phase / 2 * 2 * GROUP;
    sums8 parts[GROUP / 8] = {0};
    if (phase & 1) {  // the step begins in the middle of a pair
        add_pair((uint32_t)*samples++ << 16, mixers, parts);
        mixers += 2 * GROUP;
        count--;
    }
    if (count & 1) add_pair((uint16_t)samples[count - 1], mixers + (count - 1) * GROUP, parts);
    for (int done = 0; done == 0 || done < count / 2; done += SAFE_PAIRS) {
        for (int left = least(SAFE_PAIRS, count / 2 - done); left > 0; left--, samples += 2, mixers += 2 * GROUP) {
            uint32_t pair;
            memcpy(&pair, samples, sizeof pair);
            add_pair(pair, mixers, parts);
        }
        for (int v = 0; v < GROUP / 8; v++) {
            sums8 part = parts[v];
            for (int c = 0; c < 8; c++) sums[8 * v + c] = (done ? sums[8 * v + c] : 0) + (int32_t)part[c];
            parts[v] = (sums8){0};
        }
    }
}

// Bits 12 to 35 of a sum, and their ones' complement if they are negative.
INLINE int32_t size_of(int64_t sum) {
    int32_t part = (int32_t)((uint32_t)((uint64_t)sum >> 12) << 8) >> 8;
    return part ^ part >> 31;
}

// `fraction` is how far past the first sample the first step begins, in the units of `step`. `recent` has the sums of
// the last `symbol_steps` steps, in a ring whose oldest is at `oldest`. `mixers` is [group, pair of samples, column, 2].
KERNEL void tone_magnitudes(const int16_t *samples, int phase, int fraction, int step, int steps, const int16_t *mixers,
                            int pairs, int tones, int64_t *recent, int symbol_steps, int oldest, int32_t *magnitudes) {
    const int columns = 2 * tones;
    int64_t symbol[MOST_COLUMNS] = {0};
    for (int s = 0; s < symbol_steps; s++)
        for (int c = 0; c < columns; c++) symbol[c] += recent[s * columns + c];
    for (int s = 0; s < steps; s++, magnitudes += tones) {
        const int count = (fraction + step) / STEP_UNIT;
        int64_t sums[MOST_COLUMNS], *leaving = recent + (oldest + s) % symbol_steps * columns;
        int32_t sizes[MOST_COLUMNS];
        for (int c = 0; c < columns; c += GROUP) mix_group(samples, count, phase, mixers + 2 * c * pairs, sums + c);
        for (int c = 0; c < columns; c++) {
            symbol[c] += sums[c] - leaving[c];
            leaving[c] = sums[c];
            sizes[c] = size_of(symbol[c]);
        }
        for (int t = 0; t < tones; t++) {
            int32_t real = sizes[t], imaginary = (sizes + tones)[t];
            int32_t smaller = least(real, imaginary);
            magnitudes[t] = most(real, imaginary) + (smaller >> 2) + (smaller >> 3);
        }
        samples += count;
        phase = (phase + count) % TURN;
        fraction = (fraction + step) % STEP_UNIT;
    }
}

// code_sync.py, with chip_shaper.py. `magnitudes` is [step, hop, 2], and `sums` is [3, steps + span].
KERNEL void add_chips(const int32_t *magnitudes, int steps, int hops, int chips, int period_steps, uint32_t code,
                      uint32_t orthogonal, int32_t *sums) {
    enum { RUN = 256 };
    const int span = (chips - 1) * period_steps, row = steps + span;
    int32_t shaped[RUN], votes[RUN];
    for (int first = 0; first < steps; first += RUN)
        for (int hop = 0, run = least(RUN, steps - first); hop < hops; hop++) {
            const int32_t *pair = magnitudes + 2 * (first * hops + hop);
            for (int s = 0; s < run; s++, pair += 2 * hops) {
                shaped[s] = pair[1] - pair[0];
                votes[s] = pair[0];
            }
            for (int s = 0; s < run; s++) {
                int32_t smaller = (votes[s] + least(shaped[s], 0)) | 1, gap = 4 * abs(shaped[s]);
                int32_t count = (gap > smaller) + (gap > 3 * smaller) + (gap > 8 * smaller);
                votes[s] = shaped[s] < 0 ? -count : count;
            }
            for (int chip = hop; chip < chips; chip += hops) {
                int32_t *to = sums + first + span - chip * period_steps;
                const int32_t sign = code >> chip & 1 ? 1 : -1, other = orthogonal >> chip & 1 ? 1 : -1;
                for (int s = 0; s < run; s++) to[s] += sign * shaped[s];
                for (int s = 0; s < run; s++) (to + row)[s] += other * shaped[s];
                for (int s = 0; s < run; s++) (to + 2 * row)[s] += sign * votes[s];
            }
        }
}

// code_sync.py. The level has up to 39 bits, which a double holds exactly.
KERNEL double running_means(const int32_t *orthogonal, int count, int filling, double before, int64_t *means) {
    int64_t level = (int64_t)before;
    for (int i = 0; i < count; i++) {
        means[i] = level >> 9;
        level += (abs(orthogonal[i]) - means[i]) * (i < filling ? 8 : 1);
    }
    return (double)level;
}

// cazac_sync.py. `taps` is [2, 128], whose last column is zero, and `out` is [count, I and Q].
KERNEL void matched_filter(const int16_t *samples, int count, const int16_t *taps, double *out) {
    enum { TAPS = 128, DECIMATION = 10, TAP_SHIFT = 13 };
    for (int n = 0; n < count; n++, samples += DECIMATION) {
        sums8 real = {1 << (TAP_SHIFT - 1)}, imaginary = real;
        for (int k = 0; k < TAPS; k += PRODUCTS) {
            real += pair_products(samples + k, taps + k);
            imaginary += pair_products(samples + k, taps + TAPS + k);
        }
        Totals total = totals(real, imaginary);
        out[2 * n] = total.first >> TAP_SHIFT;
        out[2 * n + 1] = total.second >> TAP_SHIFT;
    }
}

// cazac_sync.py. `baseband` is [count + 2 x lag - 1, I and Q] of whole numbers, so the running sums are exact.
KERNEL void over_half(const double *baseband, int count, int lag, uint8_t *over) {
    double real = 0, imaginary = 0, energy = 0;
    for (int n = 1 - lag; n < count; n++) {
        const double *old = baseband + 2 * (n + lag - 1), *new = old + 2 * lag;
        real += new[0] * old[0] + new[1] * old[1];
        imaginary += new[1] * old[0] - new[0] * old[1];
        energy += old[0] * old[0] + old[1] * old[1];
        if (n < 0) continue;
        over[n] = 2 * (fabs(real) + fabs(imaginary)) > energy;
        old = baseband + 2 * n;
        new = old + 2 * lag;
        real -= new[0] * old[0] + new[1] * old[1];
        imaginary -= new[1] * old[0] - new[0] * old[1];
        energy -= old[0] * old[0] + old[1] * old[1];
    }
}
