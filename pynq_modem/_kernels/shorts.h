// Vectors of 16-bit integers, as wide as the processor has them.
#pragma once

#include "kernel.h"

#ifdef __AVX2__
#define LANES 16
#else
#define LANES 8
#endif

typedef int16_t shorts __attribute__((vector_size(2 * LANES)));

#if defined(__ARM_NEON)
INLINE shorts load_shorts(const int16_t *from) { return vld1q_s16(from); }
INLINE void store_shorts(int16_t *to, shorts v) { vst1q_s16(to, v); }
#else
INLINE shorts load_shorts(const int16_t *from) {
    shorts v;
    memcpy(&v, from, sizeof v);
    return v;
}

INLINE void store_shorts(int16_t *to, shorts v) { memcpy(to, &v, sizeof v); }
#endif

// `mask` comes from a comparison.
INLINE shorts choose_shorts(shorts mask, shorts yes, shorts no) { return no ^ (mask & (yes ^ no)); }

#if defined(__ARM_NEON)
INLINE shorts min_shorts(shorts a, shorts b) { return vminq_s16(a, b); }
INLINE shorts max_shorts(shorts a, shorts b) { return vmaxq_s16(a, b); }
INLINE shorts abs_shorts(shorts v) { return vabsq_s16(v); }
#elif defined(__AVX2__)
INLINE shorts min_shorts(shorts a, shorts b) { return (shorts)_mm256_min_epi16((__m256i)a, (__m256i)b); }
INLINE shorts max_shorts(shorts a, shorts b) { return (shorts)_mm256_max_epi16((__m256i)a, (__m256i)b); }
INLINE shorts abs_shorts(shorts v) { return (shorts)_mm256_abs_epi16((__m256i)v); }
#elif defined(__SSE2__)
INLINE shorts min_shorts(shorts a, shorts b) { return (shorts)_mm_min_epi16((__m128i)a, (__m128i)b); }
INLINE shorts max_shorts(shorts a, shorts b) { return (shorts)_mm_max_epi16((__m128i)a, (__m128i)b); }
INLINE shorts abs_shorts(shorts v) { return max_shorts(v, -v); }
#else
INLINE shorts min_shorts(shorts a, shorts b) { return choose_shorts(a < b, a, b); }
INLINE shorts max_shorts(shorts a, shorts b) { return choose_shorts(a < b, b, a); }
INLINE shorts abs_shorts(shorts v) { return max_shorts(v, -v); }
#endif

// `count` values times `gain`, within +-`limit`, and `rounded` or else cut towards 0. NaN becomes 0.
INLINE void quantise(const float *values, int count, float gain, const int rounded, int limit, int16_t *levels) {
    int i = 0;
#if defined(__ARM_NEON)
    for (const shorts top = vdupq_n_s16((int16_t)limit); i + 8 <= count; i += 8) {
        int16x4_t halves[2];
        for (int half = 0; half < 2; half++) {
            float4 value = load4(values + i + 4 * half) * gain;
            if (rounded) value += vbslq_f32(vdupq_n_u32(1u << 31), value, splat(0.5f));
            halves[half] = vqmovn_s32(vcvtq_s32_f32(value));  // both saturate, and NaN gives 0
        }
        store_shorts(levels + i, min_shorts(max_shorts(vcombine_s16(halves[0], halves[1]), -top), top));
    }
#elif defined(__AVX2__)
    for (const __m256 top = _mm256_set1_ps(limit); i + 16 <= count; i += 16) {
        __m256i halves[2];
        for (int half = 0; half < 2; half++) {
            __m256 value = _mm256_loadu_ps(values + i + 8 * half) * gain;
            value = _mm256_and_ps(value, (__m256)(value == value));
            value = _mm256_max_ps(_mm256_min_ps(value, top), -top);
            halves[half] = rounded ? _mm256_cvtps_epi32(value) : _mm256_cvttps_epi32(value);
        }
        store_shorts(levels + i, (shorts)_mm256_permute4x64_epi64(_mm256_packs_epi32(halves[0], halves[1]), 0xd8));
    }
#endif
    for (; i < count; i++) {
        float size = fabsf(values[i] * gain) + (rounded ? 0.5f : 0);
        int level = (int)(size < limit ? size : limit);
        levels[i] = (int16_t)((values[i] * gain > 0 ? level : 0) - (values[i] * gain < 0 ? level : 0));
    }
}
