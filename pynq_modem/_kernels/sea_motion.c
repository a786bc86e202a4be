// The evidence and the random walks of _waveforms/sea/motion.py.
#include "kernel.h"

enum { FINENESS = 4, BLOCK_TONES = 16, MARGIN = FINENESS * BLOCK_TONES, UNKNOWN = -1, WALKS = 3 };
static const float MOST_SNR = 30;

// Adds the `span` columns around a tone, times `trust`, to those of its block.
INLINE void gather_tone(const float *row, int tone, float trust, int span, float *sums, uint8_t *used) {
    const float *from = row + MARGIN + FINENESS * tone - span / 2;
    float *to = sums + tone / BLOCK_TONES * span;
    used[tone / BLOCK_TONES] = 1;
    for (const float *end = to + span; to != end; to += 4) store4(to, load4(to) + trust * next4(&from));
}

// `energies` is [symbol, column], `places` [symbol, lane, width], `values` [symbol, lane] and `chords` [value, tone].
// `shifts` is [block, speed], each within `span` / 2, which is a multiple of 2. `out` is [symbol, speed].
KERNEL void evidence(const float *energies, int columns, const int32_t *places, int symbols, int lanes, int width,
                     const int32_t *values, const int32_t *chords, int sounding, const int32_t *shifts, int blocks,
                     int speeds, int span, float usual, float odds, float pilot_trust, float trust, float *out) {
    float if_sounding[columns], if_unknown[columns], sums[blocks * span];
    uint8_t used[blocks];
    for (int symbol = 0; symbol < symbols; symbol++, energies += columns, out += speeds) {
        for (int i = 0; i < columns; i += 4)
            store4(if_sounding + i, min4(usual * load4(energies + i), splat(MOST_SNR)));
        int unknown = 0;
        for (int lane = 0; lane < lanes; lane++) unknown |= values[lane] == UNKNOWN;
        for (int i = 0; i < columns && unknown; i += 4)
            store4(if_unknown + i, log4(1 + odds * exp4(load4(if_sounding + i))));
        memset(sums, 0, sizeof sums);
        memset(used, 0, sizeof used);
        for (int lane = 0; lane < lanes; lane++, places += width, values++)
            if (*values == UNKNOWN)
                for (int i = 0; i < width; i++) gather_tone(if_unknown, places[i], trust, span, sums, used);
            else
                for (int i = 0; i < sounding; i++)
                    gather_tone(if_sounding, places[chords[*values * sounding + i]], pilot_trust, span, sums, used);
        memset(out, 0, speeds * sizeof *out);
        for (int block = 0; block < blocks; block++)
            for (int speed = 0; speed < speeds && used[block]; speed++)
                out[speed] += sums[block * span + span / 2 + shifts[block * speeds + speed]];
    }
}

// `walk` times `chances`. All but the `reach` to either side of its diagonal is next to nothing.
static void step(const double *walk, int along, int across, int reach, const double *chances, int states, double *out) {
    for (int to = 0; to < states; to++) {
        double total = 0;
        for (int from = most(to - reach, 0); from <= least(to + reach, states - 1); from++)
            total += walk[to * across + from * along] * chances[from];
        out[to] = total;
    }
}

// `likelihoods` and `out` are [symbol, state], `walks` is [walk, to, from], and `room` is [walk, symbol, state + 1].
KERNEL void smooth_walk(const double *likelihoods, int symbols, int states, const double *first, const double *walks,
                        const int32_t *reaches, double *room, double *out) {
    double expected[states], backward[states], likeliest = -INFINITY;
    int best = 0;
    for (int walk = 0; walk < WALKS; walk++) {
        double *forward = room + walk * symbols * (states + 1), logarithm = 0;
        memcpy(expected, first, sizeof expected);
        for (int symbol = 0; symbol < symbols; symbol++, forward += states + 1) {
            double total = 0;
            for (int i = 0; i < states; i++) total += forward[i] = expected[i] * likelihoods[symbol * states + i];
            for (int i = 0; i < states; i++) forward[i] /= total;
            forward[states] = total;
            logarithm += log(total);
            step(walks + walk * states * states, 1, states, reaches[walk], forward, states, expected);
        }
        if (logarithm > likeliest) {
            likeliest = logarithm;
            best = walk;
        }
    }
    for (int i = 0; i < states; i++) backward[i] = 1;
    for (int symbol = symbols - 1; symbol >= 0; symbol--) {
        const double *forward = room + (best * symbols + symbol) * (states + 1);
        for (int i = 0; i < states; i++) {
            out[symbol * states + i] = forward[i] * backward[i];
            expected[i] = backward[i] * likelihoods[symbol * states + i] / forward[states];
        }
        step(walks + best * states * states, states, 1, reaches[best], expected, states, backward);
    }
}
