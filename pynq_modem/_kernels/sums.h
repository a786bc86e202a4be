#pragma once

#include "kernel.h"

// The greatest magnitude.
INLINE float largest(const float *values, int count) {
    int32_t top = 0, bits;  // positive floats are in the order of their bits
    for (int i = 0; i < count; i++) {
        memcpy(&bits, values + i, sizeof bits);
        top = most(top, bits & INT32_MAX);
    }
    float value;
    memcpy(&value, &top, sizeof value);
    return value;
}

// The lanes add up to the energy of the next `length` samples.
INLINE float4 next_energy(const complex64 **samples, const int length) {
    complex4 total = {splat(0), splat(0)};
#pragma GCC unroll 8
    for (int at = 0; at < length; at += 4) {
        const complex4 v = next_complex(samples);
        total = plus(total, (complex4){v.re * v.re, v.im * v.im});
    }
    return total.re + total.im;
}

// The sum of each vector's lanes, for little more than the cost of one.
INLINE float4 sums4(float4 a, float4 b, float4 c, float4 d) {
    float4 ac = SHUFFLE(int4, a, c, 0, 4, 1, 5) + SHUFFLE(int4, a, c, 2, 6, 3, 7);
    float4 bd = SHUFFLE(int4, b, d, 0, 4, 1, 5) + SHUFFLE(int4, b, d, 2, 6, 3, 7);
    return SHUFFLE(int4, ac, bd, 0, 4, 1, 5) + SHUFFLE(int4, ac, bd, 2, 6, 3, 7);
}
