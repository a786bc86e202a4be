// The Viterbi decoder of _coding/convolutional.py, with 16-bit scores.
//
// States j and j + states/2 both lead to states 2j and 2j + 1. When every polynomial has its first and last tap, the
// four branches of that butterfly have one metric, up to its sign. Each lane of a vector does one butterfly.
#include "kernel.h"

#ifdef __AVX2__
#define LANES 16
#define FIRST_HALVES 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23
#define SECOND_HALVES 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31
#else
#define LANES 8
#define FIRST_HALVES 0, 8, 1, 9, 2, 10, 3, 11
#define SECOND_HALVES 4, 12, 5, 13, 6, 14, 7, 15
#endif

typedef int16_t scores __attribute__((vector_size(2 * LANES)));
typedef uint16_t flags __attribute__((vector_size(2 * LANES), aligned(2)));

enum {
    MOST_VECTORS = 256 / LANES,
    TYPICAL = 64,     // the least that the mean is scaled to, even if the largest must then be clipped
    LEVEL_STEPS = 8,  // between subtractions of state 0's score
};

INLINE scores greater_scores(scores a, scores b) {
#if defined(__ARM_NEON)
    return vmaxq_s16(a, b);
#elif defined(__AVX2__)
    return (scores)_mm256_max_epi16((__m256i)a, (__m256i)b);
#elif defined(__SSE2__)
    return (scores)_mm_max_epi16((__m128i)a, (__m128i)b);
#else
    return (a & (a > b)) | (b & (a <= b));
#endif
}

// The largest value is scaled to `surest`. Erasures, which are zeros, do not count towards the mean.
// NaN becomes an erasure.
static void quantise(const float *restrict soft, int count, float surest, int16_t *restrict levels) {
    float total = 0;
    int heard = 0;
    union { int32_t bits; float value; } largest = {0};  // positive floats are in the order of their bits
    for (int i = 0; i < count; i++) {
        float size = fabsf(soft[i]);
        int counts = (size > 0) & (size < 1e30f);
        total += counts ? size : 0;
        heard += counts;
        int32_t bits;
        memcpy(&bits, &size, sizeof bits);
        largest.bits = most(largest.bits, bits & -counts);
    }
    float gain = heard ? fmaxf(surest / largest.value, TYPICAL * (heard / total)) : 1;
    for (int i = 0; i < count; i++) {
        float size = fabsf(soft[i]) * gain + 0.5f;
        int level = (int)(size < surest ? size : surest);
        levels[i] = (int16_t)((soft[i] > 0 ? level : 0) - (soft[i] < 0 ? level : 0));
    }
}

// In `choices`, a lane has a bit for each of its butterflies: first for their even states, then for their odd ones.
INLINE void decode(const float *soft, int steps, const int outputs, const int states, const int16_t *signs,
                   int terminated, int16_t *work, uint8_t *bits) {
    const int half = states / 2 / LANES, memory = __builtin_ctz(states), words = half > 8 ? 2 : 1;
    // Scores differ by at most 2 x `memory` branch metrics, and drift by one a step until they are levelled.
    const int most_metric = INT16_MAX / (2 * memory + LEVEL_STEPS + 1), unreached = -2 * memory * most_metric;
    flags *choices = (flags *)work;
    int16_t *levels = work + 16 * steps;
    quantise(soft, steps * outputs, most_metric / outputs, levels);
    scores sign[3][MOST_VECTORS / 2], score[MOST_VECTORS], next[MOST_VECTORS];
    for (int output = 0; output < outputs; output++) memcpy(sign[output], signs + output * states / 2, states);
    for (int v = 0; v < 2 * half; v++) score[v] = (scores){0} + (int16_t)(terminated ? unreached : 0);
    score[0][0] = 0;

    for (int step = 0; step < steps; step++, levels += outputs) {
        flags even = {0}, odd = {0};
#pragma GCC unroll 4
        for (int v = half - 1; v >= 0; v--) {
            scores metric = sign[0][v] * levels[0];
            for (int output = 1; output < outputs; output++) metric += sign[output][v] * levels[output];
            scores low_even = score[v] + metric, high_even = score[v + half] - metric;
            scores low_odd = score[v] - metric, high_odd = score[v + half] + metric;
            even = even + even - (flags)(high_even > low_even);
            odd = odd + odd - (flags)(high_odd > low_odd);
            scores to_even = greater_scores(low_even, high_even);
            scores to_odd = greater_scores(low_odd, high_odd);
            next[2 * v] = SHUFFLE(scores, to_even, to_odd, FIRST_HALVES);
            next[2 * v + 1] = SHUFFLE(scores, to_even, to_odd, SECOND_HALVES);
        }
        if (words == 1) choices[step] = even | odd << 8;
        else choices[2 * step] = even, choices[2 * step + 1] = odd;
        for (int v = 0; v < 2 * half; v++) score[v] = next[v];
        if (step % LEVEL_STEPS == LEVEL_STEPS - 1)
            for (int v = 0; v < 2 * half; v++) score[v] -= next[0][0];
    }

    int16_t last[256];
    for (int v = 0; v < 2 * half; v++) memcpy(last + v * LANES, &score[v], sizeof(scores));
    unsigned state = 0;
    for (int other = 1; other < states && !terminated; other++)
        if (last[other] > last[state]) state = other;
    for (int step = steps - 1; step >= 0; step--) {
        unsigned butterfly = state / 2, newest = state % 2;
        const uint16_t *lanes = (const uint16_t *)(choices + words * step);
        unsigned word = words == 1 ? lanes[butterfly % LANES] >> 8 * newest : lanes[newest * LANES + butterfly % LANES];
        bits[step] = newest;
        state = butterfly + (word >> butterfly / LANES & 1) * (states / 2);
    }
}

// `soft` is [step, output]. `signs` is [output, state], +-1 for what each of the lower states sends for a 0.
// A `terminated` block starts and ends in state 0. `work` holds 19 values a step, and `bits` one.
// Returns 0 if it has no decoder for a code of this shape.
KERNEL int viterbi(const float *soft, int steps, int outputs, int states, const int16_t *signs, int terminated,
                   int16_t *work, uint8_t *bits) {
    if (states == 64 && outputs == 2) decode(soft, steps, 2, 64, signs, terminated, work, bits);
    else if (states == 64 && outputs == 3) decode(soft, steps, 3, 64, signs, terminated, work, bits);
    else if (states == 256 && outputs == 2) decode(soft, steps, 2, 256, signs, terminated, work, bits);
    else return 0;
    return 1;
}
