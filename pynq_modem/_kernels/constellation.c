// The soft decisions of _waveforms/coherent/constellation.py, on two symbols' real and imaginary parts at a time.
// A part carries 1 or 2 `bits`, which spell the number of its level. `count` symbols is an even number.
#include "decay.h"

INLINE float4 normalise(float4 *chances, const int levels) {
    float4 best = chances[0], total = splat(0);
    for (int l = 1; l < levels; l++) best = max4(best, chances[l]);
    for (int l = 0; l < levels; l++) total += chances[l] = decayed(max4(chances[l] - best, splat(-40)));
    return reciprocal4(total);
}

INLINE void store_pair_sums(float *to, float4 v) { to[0] = v[0] + v[1], to[1] = v[2] + v[3]; }

// Of two symbols' parts from each level: squared, over the variance.
INLINE void measure(const complex64 *heard, const float *variance, const float *level, const int bits,
                    float4 *distances) {
    const float4 parts = load4(&heard->re);
    const float4 precision = reciprocal4((float4){variance[0], variance[0], variance[1], variance[1]});
    for (int l = 0; l < 1 << bits; l++) distances[l] = (parts - level[l]) * (parts - level[l]) * precision;
}

INLINE void soft_bits_of(const complex64 *heard, const float *variance, int count, const float *level, const int bits,
                         float *soft) {
    for (int i = 0; i < count; i += 2, soft += 4 * bits) {
        float4 chances[4];
        measure(heard + i, variance + i, level, bits, chances);
        if (bits == 1) {
            store4(soft, min4(max4(chances[0] - chances[1], splat(-40)), splat(40)));
            continue;
        }
        for (int l = 0; l < 4; l++) chances[l] = -chances[l];
        normalise(chances, 4);
        const float4 first = log4((chances[2] + chances[3]) * reciprocal4(chances[0] + chances[1]));
        const float4 second = log4((chances[1] + chances[3]) * reciprocal4(chances[0] + chances[2]));
        store_complex((complex64 *)soft, (complex4){first, second});
    }
}

KERNEL void soft_bits(const complex64 *heard, const float *variance, int count, const float *levels, int bits,
                      float *restrict soft) {
    if (bits == 1) soft_bits_of(heard, variance, count, levels, 1, soft);
    else soft_bits_of(heard, variance, count, levels, 2, soft);
}

INLINE void scatter_of(const complex64 *heard, const float *variance, int count, const float *level, const int bits,
                       float *out) {
    for (int i = 0; i < count; i += 2) {
        float4 distances[4], chances[4], error = splat(0);
        measure(heard + i, variance + i, level, bits, distances);
        for (int l = 0; l < 1 << bits; l++) chances[l] = -distances[l];
        const float4 share = normalise(chances, 1 << bits);
        for (int l = 0; l < 1 << bits; l++) error += chances[l] * distances[l];
        store_pair_sums(out + i, error * share);
    }
}

KERNEL void scatter(const complex64 *heard, const float *variance, int count, const float *levels, int bits,
                    float *restrict out) {
    if (bits == 1) scatter_of(heard, variance, count, levels, 1, out);
    else scatter_of(heard, variance, count, levels, 2, out);
}

INLINE void expect_all(const float *soft, int count, const float *level, const int bits, complex64 *mean,
                       float *variance) {
    for (int i = 0; i < count; i += 2, soft += 4 * bits) {
        complex4 ratios = bits == 1 ? (complex4){splat(0), load4(soft)} : load_complex((const complex64 *)soft);
        float4 chances[4] = {splat(0), ratios.im, ratios.re, ratios.re + ratios.im};
        float4 share = normalise(chances, 1 << bits), middle = splat(0), spread = splat(0);
        for (int l = 0; l < 1 << bits; l++) middle += chances[l] * level[l];
        middle *= share;
        for (int l = 0; l < 1 << bits; l++) spread += chances[l] * (level[l] - middle) * (level[l] - middle);
        store4(&mean[i].re, middle);
        store_pair_sums(variance + i, spread * share);
    }
}

KERNEL void expect(const float *soft, int count, const float *levels, int bits, complex64 *mean, float *variance) {
    if (bits == 1) expect_all(soft, count, levels, 1, mean, variance);
    else expect_all(soft, count, levels, 2, mean, variance);
}

// The rest is for layout.py. Sent bit i is bit `carried`[i] of the code word, flipped where the `scrambler` is 1.

// Puts `count` symbols at their `places`.
KERNEL void map_symbols(const uint8_t *coded, const int32_t *carried, const uint8_t *scrambler, const float *levels,
                        int bits, const int32_t *places, int count, complex64 *symbols) {
    for (int i = 0; i < count; i++) {
        float parts[2];
        for (int part = 0; part < 2; part++) {
            int number = (coded[*carried++] ^ *scrambler++) & 1;
            if (bits == 2) number = 2 * number + ((coded[*carried++] ^ *scrambler++) & 1);
            parts[part] = levels[number];
        }
        symbols[places[i]] = (complex64){parts[0], parts[1]};
    }
}

// `coded` starts as zeros.
KERNEL void to_coded_order(const float *sent, const int32_t *carried, const float *signs, int count, float *coded) {
#pragma GCC unroll 4
    for (int i = 0; i < count; i++) coded[carried[i]] += sent[i] * signs[i];
}

KERNEL void to_sent_order(const float *coded, const int32_t *carried, const float *signs, int count, float *sent) {
#pragma GCC unroll 4
    for (int i = 0; i < count; i++) sent[i] = coded[carried[i]] * signs[i];
}
