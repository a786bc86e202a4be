#pragma once

#include "kernel.h"

// e^x, to 1 part in 10,000, for x that is known to lie from -87 to 0. It costs half as much as exp4.
INLINE float4 decayed(float4 x) {
    const float4 biased = x * 1.44269504f + 127;
    const int4 whole = __builtin_convertvector(biased, int4);
    const float4 f = biased - __builtin_convertvector(whole, float4);
    return ((0.99992522f + f * 0.69583354f) + f * f * (0.22606716f + f * 0.07802452f)) * (float4)((whole & 255) << 23);
}
