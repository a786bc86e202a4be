// The constellations of _waveforms/ofdm/constellation.py, and the order of bits of shuffle.py.
//
// A block has `count` data carriers, a multiple of 4, and its bits are [level, carrier, axis]. `places` is
// [block, data carrier], and says where each lies in the arrays of all carriers.
#include "roots.h"

enum { MOST_CARRIERS = 1536 };

KERNEL void soft_bits(const complex64 *matched, const float *snr, const int32_t *places, int blocks, int count,
                      int levels, float half_step, complex64 *symbols, float *soft, uint8_t *hard) {
    const float scale = 4 * half_step;
    complex64 values[MOST_CARRIERS];
    float weights[MOST_CARRIERS];
    const int size = 2 * levels * count;
    for (; blocks > 0; blocks--, places += count, symbols += count, soft += size, hard += size) {
        for (int i = 0; i < count; i++) {
            values[i] = matched[places[i]];
            weights[i] = snr[places[i]];
        }
        for (int i = 0; i < count; i += 4) {
            complex4 axes = scaled(load_complex(values + i), splat(scale));
            const float4 weight = load4(weights + i) * scale;
            store_complex(symbols + i, scaled(axes, reciprocal4(weight + 1e-9f)));
            float4 fold = weight * (half_step * (1 << levels));
            for (int level = 0; level < levels; level++) {
                store_complex((complex64 *)soft + level * count + i, axes);
                fold *= 0.5f;
                axes = (complex4){fold - abs4(axes.re), fold - abs4(axes.im)};
            }
        }
        const float *restrict from = soft;
        uint8_t *restrict to = hard;
        for (int i = 0; i < size; i++) to[i] = from[i] > 0;
    }
}

// From one block's bits as numbers from -1 to 1.
static void place_symbols(const float *signs, const int32_t *places, int count, int levels, float half_step,
                          complex64 *carriers) {
    complex64 symbols[MOST_CARRIERS];
    for (int i = 0; i < 2 * count; i += 4) {
        float4 axes = load4(signs + 2 * (levels - 1) * count + i);
        for (int level = 1; level < levels; level++)
            axes = load4(signs + 2 * (levels - 1 - level) * count + i) * ((float)(1 << level) - axes);
        store4((float *)symbols + i, axes * half_step);
    }
    for (int i = 0; i < count; i++) carriers[places[i]] = symbols[i];
}

KERNEL void place_bits(const uint8_t *bits, const int32_t *places, int blocks, int count, int levels, float half_step,
                       complex64 *carriers) {
    const int size = 2 * levels * count;
    float signs[size];
    for (; blocks > 0; blocks--, bits += size, places += count) {
        for (int i = 0; i < size; i++) signs[i] = 2 * bits[i] - 1;
        place_symbols(signs, places, count, levels, half_step, carriers);
    }
}

// Returns the bits' mean variance.
KERNEL float place_beliefs(const float *beliefs, const int32_t *places, int blocks, int count, int levels,
                           float half_step, complex64 *carriers) {
    const int size = 2 * levels * count;
    float signs[size];
    float sureness = 0;
    for (int b = 0; b < blocks; b++, beliefs += size, places += count) {
        float4 squares = splat(0);
        for (int i = 0; i < size; i += 4) {
            float4 belief = load4(beliefs + i);
            float4 sign = belief * reciprocal_root4(belief * belief + 3);
            squares += sign * sign;
            store4(signs + i, sign);
        }
        sureness += sum4(squares);
        place_symbols(signs, places, count, levels, half_step, carriers);
    }
    return 1 - sureness / ((float)blocks * size);
}

// For each of `count` bits as sent, `sources` has its place in the words. Its sign bit is set if the bit is inverted.
INLINE uint32_t place_of(uint32_t source) { return source & INT32_MAX; }

INLINE float signed_by(uint32_t source, const float *value) {
    uint32_t bits;
    float result;
    memcpy(&bits, value, sizeof bits);
    bits ^= source & ~INT32_MAX;
    memcpy(&result, &bits, sizeof result);
    return result;
}

KERNEL void shuffle_bits(const uint8_t *words, const uint32_t *sources, int count, uint8_t *sent) {
#pragma GCC unroll 4
    for (int i = 0; i < count; i++) sent[i] = words[place_of(sources[i])] ^ sources[i] >> 31;
}

KERNEL void shuffle_soft(const float *words, const uint32_t *sources, int count, float *sent) {
#pragma GCC unroll 4
    for (int i = 0; i < count; i++) sent[i] = signed_by(sources[i], words + place_of(sources[i]));
}

KERNEL void add_to_words(const float *sent, const uint32_t *sources, int count, float *words) {
#pragma GCC unroll 4
    for (int i = 0; i < count; i++) words[place_of(sources[i])] += signed_by(sources[i], sent + i);
}
