// The Viterbi decoder of _coding/convolutional.py, with 16-bit scores.
//
// States j and j + states/2 both lead to states 2j and 2j + 1. When every polynomial has its first and last tap, the
// four branches of that butterfly have one metric, up to its sign. Each lane of a vector does one butterfly.
//
// A step must wait for the one before, which leaves a processor half idle. So the block is worked through from both
// ends at once, to meet in the middle. Read backwards, the code is one of the same kind, with its polynomials reversed.
#include "shorts.h"

#if LANES == 16
#define FIRST_HALVES 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23
#define SECOND_HALVES 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31
#else
#define FIRST_HALVES 0, 8, 1, 9, 2, 10, 3, 11
#define SECOND_HALVES 4, 12, 5, 13, 6, 14, 7, 15
#endif

enum {
    MOST_VECTORS = 256 / LANES,
    GROUP = 32 / LANES,  // vectors of butterflies, which lead to 64 states
    TYPICAL = 64,        // the least that the mean is scaled to, even if the largest must then be clipped
    RUN = 4,             // steps that are taken from one end before the other has its turn
};

// What takes the largest value to `surest`. Erasures, which are zeros or NaN, do not count towards the mean.
static float gain_for(const float *soft, int count, float surest) {
    const uint32_t endless = 0x71000000;  // 6e29, from which on a value counts as infinite
    union { int32_t bits; float value; } largest = {0};  // positive floats are in the order of their bits
    float total = 0;
    int heard = 0;
    for (int i = 0; i < count; i++) {
        int32_t bits;
        float size;
        memcpy(&bits, soft + i, sizeof bits);
        bits &= INT32_MAX;
        bits = (uint32_t)bits < endless ? bits : 0;
        memcpy(&size, &bits, sizeof size);
        total += size;
        heard += bits > 0;
        largest.bits = most(largest.bits, bits);
    }
    return heard ? fmaxf(surest / largest.value, TYPICAL * (heard / total)) : 1;
}

// A bit for each of 64 states, from the comparisons in a GROUP of butterflies for their even and their odd states.
INLINE void store_choices(const shorts *even, const shorts *odd, uint8_t *to) {
#if defined(__ARM_NEON)
    const uint16x8_t places = {3, 3 << 2, 3 << 4, 3 << 6, 3 << 8, 3 << 10, 3 << 12, 3 << 14};
    uint16x4_t halves[GROUP];
    for (int v = 0; v < GROUP; v++) {
        uint16x8_t bits = vbslq_u16(vdupq_n_u16(0x5555), (uint16x8_t)even[v], (uint16x8_t)odd[v]) & places;
        halves[v] = vget_low_u16(bits) | vget_high_u16(bits);
    }
    vst1_u8(to, (uint8x8_t)vpadd_u16(vpadd_u16(halves[0], halves[1]), vpadd_u16(halves[2], halves[3])));
#else
    for (int v = 0; v < GROUP; v++) {
#if defined(__AVX2__)
        const __m256i upper_bytes = _mm256_set1_epi16(-256);
        uint32_t bits = _mm256_movemask_epi8(_mm256_blendv_epi8((__m256i)even[v], (__m256i)odd[v], upper_bytes));
#elif defined(__SSE2__)
        uint16_t bits = _mm_movemask_epi8((__m128i)((even[v] & 255) | (odd[v] & -256)));
#else
        uint16_t bits = 0;
        for (int lane = 0; lane < LANES; lane++) bits |= ((even[v][lane] & 1) | (odd[v][lane] & 2)) << 2 * lane;
#endif
        memcpy(to + v * sizeof bits, &bits, sizeof bits);
    }
#endif
}

// `level` times `signs`, which are +-1.
INLINE shorts signed_by(int16_t level, shorts signs) {
#ifdef __AVX2__
    return (shorts)_mm256_sign_epi16(_mm256_set1_epi16(level), (__m256i)signs);
#else
    return signs * level;
#endif
}

// `choices` gets a bit for each state, which is set if the better way into it is from the upper half.
INLINE void take_step(const int16_t *levels, const int outputs, const int states, const int16_t *signs, shorts *score,
                      uint8_t *choices) {
    const int half = states / 2 / LANES;
    shorts next[MOST_VECTORS];
    for (int group = 0; group < states / 64; group++) {
        shorts even[GROUP];
        shorts odd[GROUP];
#pragma GCC unroll 4
        for (int k = 0; k < GROUP; k++) {
            const int v = group * GROUP + k;
            shorts metric = {0};
            for (int output = 0; output < outputs; output++)
                metric += signed_by(levels[output], load_shorts(signs + output * states / 2 + v * LANES));
            shorts low_even = score[v] + metric;
            shorts low_odd = score[v] - metric;
            shorts high_even = score[v + half] - metric;
            shorts high_odd = score[v + half] + metric;
            even[k] = high_even > low_even;
            odd[k] = high_odd > low_odd;
            shorts to_even = max_shorts(low_even, high_even);
            shorts to_odd = max_shorts(low_odd, high_odd);
            next[2 * v] = SHUFFLE(shorts, to_even, to_odd, FIRST_HALVES);
            next[2 * v + 1] = SHUFFLE(shorts, to_even, to_odd, SECOND_HALVES);
        }
        store_choices(even, odd, choices + 8 * group);
    }
#pragma GCC unroll 32
    for (int v = 0; v < 2 * half; v++) score[v] = next[v];
}

// Up to RUN steps from the step `first`, each `direction` from the last. State 0's score is first taken from all the
// `scores`, so that they cannot drift out of range.
INLINE void take_run(const int16_t *levels, int first, int count, const int direction, const int outputs,
                     const int states, const int16_t *signs, int16_t *scores, uint8_t *choices) {
    shorts score[MOST_VECTORS];
#pragma GCC unroll 32
    for (int v = 0; v < states / LANES; v++) score[v] = load_shorts(scores + v * LANES) - scores[0];
    for (int step = first; count > 0; count--, step += direction)
        take_step(levels + step * outputs, outputs, states, signs, score, choices + (size_t)step * (states / 8));
#pragma GCC unroll 32
    for (int v = 0; v < states / LANES; v++) store_shorts(scores + v * LANES, score[v]);
}

// The state that the two halves like best together, as the first half numbers it. The second has its bits reversed.
static unsigned meeting_state(const int16_t *ahead, const int16_t *back, int states, unsigned *reversed) {
    int best_score = INT32_MIN;
    unsigned best = 0;
    for (int state = 0, mirror = 0; state < states; state++) {
        if (ahead[state] + back[mirror] > best_score) {
            best_score = ahead[state] + back[mirror];
            best = state;
            *reversed = mirror;
        }
        mirror ^= states - (states >> (1 + __builtin_ctz(~state)));  // adds 1 from the top downwards
    }
    return best;
}

INLINE unsigned state_before(unsigned state, const unsigned states, const uint8_t *choices) {
    size_t word;  // if one holds all the states, its load need not wait for the state
    const unsigned word_bits = 8 * sizeof word;
    memcpy(&word, choices + state % states / word_bits * sizeof word, sizeof word);
    return state / 2 + (word >> state % word_bits & 1) * (states / 2);
}

INLINE void decode(const float *soft, int steps, const int outputs, const int states, const int16_t *restrict signs,
                   int terminated, int16_t *restrict levels, uint8_t *restrict choices, uint8_t *restrict bits) {
    const int memory = __builtin_ctz(states);
    const size_t row = states / 8;
    // Scores differ by at most 2 x `memory` branch metrics, and drift by one a step within a run.
    const int most_metric = INT16_MAX / (2 * memory + RUN + 1);
    const int surest = most_metric / outputs;
    quantise(soft, steps * outputs, gain_for(soft, steps * outputs, surest), 1, surest, levels);

    int16_t ahead[256] __attribute__((aligned(2 * LANES)));
    int16_t back[256] __attribute__((aligned(2 * LANES)));
    for (int state = 0; state < states; state++) ahead[state] = terminated && state ? -2 * memory * most_metric : 0;
    memcpy(back, ahead, states * sizeof *back);
    const int16_t *reversed = signs + outputs * states / 2;
    const int middle = steps / 2;
    for (int early = 0, late = steps - 1; late >= middle; early += RUN, late -= RUN) {
        take_run(levels, early, least(RUN, middle - early), 1, outputs, states, signs, ahead, choices);
        take_run(levels, late, least(RUN, late + 1 - middle), -1, outputs, states, reversed, back, choices);
    }

    unsigned late_state = 0;
    unsigned early_state = meeting_state(ahead, back, states, &late_state);
    for (int early = middle - 1, late = middle; late < steps; early--, late++) {
        bits[late] = late_state % 2;
        late_state = state_before(late_state, states, choices + late * row);
        if (early < 0) break;
        early_state = state_before(early_state, states, choices + early * row);
        bits[early] = early_state / (states / 2);
    }
}

// `soft` is [step, output]. `signs` is [direction, output, state], +-1 for what each of the lower states sends for a 0.
// A `terminated` block starts and ends in state 0. `work` holds outputs + states / 16 values a step.
// `bits` gets the oldest bit in the encoder at each step.
// Returns 0 if it has no decoder for a code of this shape.
KERNEL int viterbi(const float *soft, int steps, int outputs, int states, const int16_t *signs, int terminated,
                   int16_t *work, uint8_t *bits) {
    uint8_t *choices = (uint8_t *)work;
    int16_t *levels = work + (size_t)steps * (states / 16);
    if (states == 64 && outputs == 2) decode(soft, steps, 2, 64, signs, terminated, levels, choices, bits);
    else if (states == 64 && outputs == 3) decode(soft, steps, 3, 64, signs, terminated, levels, choices, bits);
    else if (states == 256 && outputs == 2) decode(soft, steps, 2, 256, signs, terminated, levels, choices, bits);
    else return 0;
    return 1;
}
