// The forward-backward decoder of _coding/bcjr.py, for two codes of 64 states, on probabilities.
//
// A lane does a butterfly, as in viterbi.c: its two straight branches send one label, and the two crossed ones the
// opposite. The code is linear, so butterfly 4v + lane has the label of butterfly 4v, XOR that of butterfly `lane`.
#include "sums.h"

enum { STATES = 64, HALF = STATES / 8, WINDOW = 512, RUN_UP = 48 };
static const float FLOOR = 1e-12f, SURE = 8;

// Everything is inlined for each code, so the labels are constants and the chances stay in registers.
typedef struct { int outputs, polynomials[3]; } Code;

// What a state sends for a 0, with a bit for each output. Polynomials have the newest bit highest, and states lowest.
INLINE int label_of(const Code code, int state) {
    int label = 0;
    int older = (state & 1) << 5 | (state & 2) << 3 | (state & 4) << 1 | (state & 8) >> 1 | (state & 16) >> 3;
    for (int o = 0; o < code.outputs; o++) label |= __builtin_parity(older & code.polynomials[o]) << o;
    return label;
}

// The lanes in which an output differs from the first lane's.
INLINE int4 flipped(const Code code, int o) {
    return -((int4){0, label_of(code, 1), label_of(code, 2), label_of(code, 3)} >> o & 1);
}

// The chance of each label's branches, times `scale`. `odds` has, for each output, the chance of a 0 and then of a 1.
INLINE void branch_chances(const Code code, const complex64 *odds, float scale, float4 *chances) {
    chances[0] = splat(scale);
    for (int o = 0; o < code.outputs; o++) {
        float4 of_zero = splat(odds[o].re), of_one = splat(odds[o].im);
        float4 zero = choose(flipped(code, o), of_one, of_zero), one = choose(flipped(code, o), of_zero, of_one);
        for (int label = 0; label < 1 << o; label++) {
            chances[label | 1 << o] = chances[label] * one;
            chances[label] *= zero;
        }
    }
}

// Each of these steps returns the scale that brings its result to a mean of 1, for the next step to apply.
INLINE float forward(const Code code, const float4 *chances, const float *before, float *after) {
    const float *upper = before + STATES / 2;
    complex64 *pairs = (complex64 *)after;
    float4 total = splat(0);
#pragma GCC unroll 8
    for (int v = 0; v < HALF; v++) {
        const int label = label_of(code, 4 * v), opposite = label ^ ((1 << code.outputs) - 1);
        float4 low = next4(&before), high = next4(&upper);
        float4 even = FLOOR + low * chances[label] + high * chances[opposite];
        float4 odd = FLOOR + low * chances[opposite] + high * chances[label];
        store_complex(pairs, (complex4){even, odd});
        MOVE_ON(pairs);
        total += even + odd;
    }
    return STATES / sum4(total);
}

// If it is given, `totals` gets the chance of each label, and then of a 0 and of a 1 as input.
INLINE float backward(const Code code, const float4 *chances, const float *after, float *earlier, const float *before,
                      float4 *totals) {
    const int labels = 1 << code.outputs, counted = totals != NULL;
    const complex64 *pairs = (const complex64 *)after, *reached_pairs = (const complex64 *)(before + STATES);
    const float *before_upper = before + STATES / 2;
    float *upper = earlier + STATES / 2;
    float4 total = splat(0);
#pragma GCC unroll 8
    for (int v = 0; v < HALF; v++) {
        const int label = label_of(code, 4 * v), opposite = label ^ (labels - 1);
        complex4 next = next_complex(&pairs);
        float4 low = FLOOR + chances[label] * next.re + chances[opposite] * next.im;
        float4 high = FLOOR + chances[opposite] * next.re + chances[label] * next.im;
        store4(earlier, low);
        MOVE_ON(earlier);
        store4(upper, high);
        MOVE_ON(upper);
        total += low + high;
        if (!counted) continue;
        // The branch's own chance is left out of its label's total until the end.
        low = next4(&before);
        high = next4(&before_upper);
        totals[label] += low * next.re + high * next.im, totals[opposite] += low * next.im + high * next.re;
        complex4 reached = next_complex(&reached_pairs);
        totals[labels] += reached.re * next.re, totals[labels + 1] += reached.im * next.im;
    }
    for (int label = 0; counted && label < labels; label++) totals[label] *= chances[label];
    return STATES / sum4(total);
}

// The log-likelihood ratio of the input bit, then of each output.
INLINE float4 ratios(const Code code, const float4 *totals) {
    const int labels = 1 << code.outputs;
    float4 zeros[4] = {totals[labels]}, ones[4] = {totals[labels + 1]};
    for (int o = 0; o < code.outputs; o++) {
        float4 by_bit[2] = {0};
        for (int label = 0; label < labels; label++) by_bit[label >> o & 1] += totals[label];
        ones[o + 1] = choose(flipped(code, o), by_bit[0], by_bit[1]);
        zeros[o + 1] = choose(flipped(code, o), by_bit[1], by_bit[0]);
    }
    return log4(sums4(ones[0], ones[1], ones[2], ones[3]) + 1e-36f)
           - log4(sums4(zeros[0], zeros[1], zeros[2], zeros[3]) + 1e-36f);
}

// `held` gets the soft values, within SURE. It has room for a multiple of 4.
static void to_odds(const float *soft, int count, float *held, complex64 *odds) {
    if (count) store4(held + (count - 1) / 4 * 4, splat(0));
    memcpy(held, soft, count * sizeof *soft);
    for (int i = 0; i < count; i += 4) {
        const float4 ratio = min4(max4(load4(held + i), splat(-SURE)), splat(SURE)), lesser = exp4(-abs4(ratio));
        store4(held + i, ratio);
        store_complex(odds + i, (complex4){choose(ratio > 0, lesser, splat(1)), choose(ratio > 0, splat(1), lesser)});
    }
}

// The backward pass starts afresh a little after each window, so that only a window's forward values are kept.
INLINE void decode(const Code code, const float *soft, int steps, float *inputs, float *extrinsic) {
    const int outputs = code.outputs;
    float befores[WINDOW + 1][STATES], afters[2][STATES], forward_scale = 1;
    complex64 odds[3 * (WINDOW + RUN_UP) + 3];
    float held[3 * (WINDOW + RUN_UP) + 3];
    float4 chances[8];
    for (int state = 0; state < STATES; state++) befores[WINDOW][state] = state ? FLOOR : STATES;
    for (; steps > 0; steps -= WINDOW, soft += WINDOW * outputs, extrinsic += WINDOW * outputs, inputs += WINDOW) {
        int stop = least(WINDOW, steps), step = least(WINDOW + RUN_UP, steps);
        to_odds(soft, step * outputs, held, odds);
        memcpy(befores[0], befores[WINDOW], sizeof befores[0]);
        for (int at = 0; at < stop; at++) {
            branch_chances(code, odds + at * outputs, forward_scale, chances);
            forward_scale = forward(code, chances, befores[at], befores[at + 1]);
        }
        float scale = 1;
        for (int state = 0; state < STATES; state++) afters[step & 1][state] = state && step == steps ? FLOOR : 1;
        while (step-- > stop) {
            branch_chances(code, odds + step * outputs, scale, chances);
            scale = backward(code, chances, afters[~step & 1], afters[step & 1], befores[0], NULL);
        }
        for (; step >= 0; step--) {
            float4 totals[10] = {0};
            branch_chances(code, odds + step * outputs, scale, chances);
            scale = backward(code, chances, afters[~step & 1], afters[step & 1], befores[step], totals);
            float4 posterior = ratios(code, totals);
            inputs[step] = posterior[0];
            for (int o = 0, at = step * outputs; o < outputs; o++, at++) extrinsic[at] = posterior[o + 1] - held[at];
        }
    }
}

// `soft` and `extrinsic` are [step, output]. Two outputs mean the polynomials 171 and 133, and three 133, 171 and 165.
KERNEL void bcjr(const float *soft, int steps, int outputs, float *inputs, float *extrinsic) {
    if (outputs == 2) decode((Code){2, {0171, 0133}}, soft, steps, inputs, extrinsic);
    else decode((Code){3, {0133, 0171, 0165}}, soft, steps, inputs, extrinsic);
}
