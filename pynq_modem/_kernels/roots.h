// Square roots of four floats.
#pragma once

#include "kernel.h"

// 1 / sqrt(v). NEON refines its estimate twice.
INLINE float4 reciprocal_root4(float4 v) {
#if defined(__ARM_NEON)
    float4 guess = vrsqrteq_f32(v);
    guess *= vrsqrtsq_f32(v * guess, guess);
    return guess * vrsqrtsq_f32(v * guess, guess);
#elif defined(__SSE2__)
    return 1 / _mm_sqrt_ps(v);
#else
    return 1 / (float4){sqrtf(v[0]), sqrtf(v[1]), sqrtf(v[2]), sqrtf(v[3])};
#endif
}
