// The likelihoods of _waveforms/sea/chords.py and header.py.
#include "sums.h"

enum { VALUES = 64, FINENESS = 2, MARGIN = 16 * FINENESS, OPENING_CHORDS = 12 };
static const float LEAKAGE = 0.03f;

// `energies` is [hydrophone, symbol, column], of which the last `symbols` are read. `places` is [symbol, lane, width],
// `sounds` [place, value] and `out` [symbol, lane, value].
KERNEL void weigh_chords(const float *energies, int hydrophones, int heard, int columns, const int32_t *places,
                         int symbols, int lanes, int width, float blur, const float *weights, const float *sounds,
                         float *out) {
    float blurred[VALUES], scores[VALUES];
    for (int chord = 0; chord < symbols * lanes; chord++, places += width, out += VALUES) {
        memset(scores, 0, width * sizeof *scores);
        for (int h = 0; h < hydrophones; h++) {
            const float *row = energies + ((h + 1) * heard - symbols + chord / lanes) * columns + MARGIN;
            float loudest = 0;
            for (int i = 0; i < width; i++) {
                const float *on = row + FINENESS * places[i];
                blurred[i] = (1 - blur) * on[0] + blur / 2 * (on[-1] + on[1]);
                loudest = blurred[i] > loudest ? blurred[i] : loudest;
            }
            const float weight = weights[h] / sqrtf(1 + LEAKAGE * loudest);
            for (int i = 0; i < width; i++) scores[i] += weight * sqrtf(blurred[i]);
        }
        if (width == VALUES) memcpy(out, scores, sizeof scores);
        for (int half = 0; half < VALUES && width < VALUES; half += VALUES / 2) {
            float4 totals[VALUES / 8] = {0};
            for (int i = 0; i < width; i++) {
                const float *from = sounds + i * VALUES + half;
                for (int v = 0; v < VALUES / 8; v++) totals[v] += scores[i] * next4(&from);
            }
            for (int v = 0; v < VALUES / 8; v++) store4(out + half + 4 * v, totals[v]);
        }
    }
}

// From `chances` [symbol, value] to `out` [symbol, bit], with the highest bit first.
KERNEL void soft_bits(const float *chances, int symbols, float *out) {
    for (int symbol = 0; symbol < symbols; symbol++, out += 6) {
        // A value's upper four bits number its vector, and the other two its lane.
        float4 v[VALUES / 4], zeros[4], ones[4];
        for (int i = 0; i < VALUES / 4; i++) v[i] = next4(&chances) + 1e-12f;
#pragma GCC unroll 4
        for (int bit = 0; bit < 4; bit++) {
            const int half = 8 >> bit;
            zeros[bit] = ones[bit] = splat(0);
            for (int i = 0; i < half; i++) {
                zeros[bit] += v[i];
                ones[bit] += v[i + half];
                v[i] += v[i + half];
            }
        }
        const float4 of_ones = log4(sums4(ones[0], ones[1], ones[2], ones[3]));
        store4(out, of_ones - log4(sums4(zeros[0], zeros[1], zeros[2], zeros[3])));
        const float4 lanes = log4(SHUFFLE(int4, v[0], v[0], 2, 1, 0, 0) + SHUFFLE(int4, v[0], v[0], 3, 3, 1, 2));
        out[4] = lanes[0] - lanes[2];
        out[5] = lanes[1] - lanes[3];
    }
}

// `chances` is [chord, value] and `words` is [word, chord].
KERNEL void score_words(const float *chances, const uint8_t *words, const float *priors, int count, float *scores) {
    for (int word = 0; word < count; word++, words += OPENING_CHORDS) {
        float score = priors[word];
        for (int chord = 0; chord < OPENING_CHORDS; chord++) score += chances[chord * VALUES + words[chord]];
        scores[word] = score;
    }
}
