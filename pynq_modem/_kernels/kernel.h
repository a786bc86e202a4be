// What every kernel's file includes: the marks that the loader looks for, and vectors of four floats.
//
// The vectors are GCC's and Clang's own, so + - * and comparisons work on them, and one source gives NEON and SSE.
// Plain loops over `restrict` pointers are vectorised by the compiler, eight floats at a time with AVX2.
// A kernel keeps no state, and must stay inside its arrays whatever values they hold, NaN included.
#pragma once

#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__ARM_NEON)
#include <arm_neon.h>
const char instruction_set[8] = "neon";
#elif defined(__AVX2__)
#include <immintrin.h>
const char instruction_set[8] = "avx2";
#elif defined(__SSE2__)
#include <emmintrin.h>
const char instruction_set[8] = "sse2";
#else
const char instruction_set[8] = "c";
#endif

#define KERNEL __attribute__((visibility("default")))
#define INLINE static inline __attribute__((always_inline))

KERNEL int fingerprint(void) { return FINGERPRINT; }

#ifdef __x86_64__
KERNEL int runs_avx2(void) { return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"); }
#endif

typedef struct { float re, im; } complex64;
typedef float float4 __attribute__((vector_size(16)));
typedef int32_t int4 __attribute__((vector_size(16)));
typedef struct { float4 re, im; } complex4;

// Lanes of `a` then `b`, picked by number. `Index` is the integer vector of the same shape.
#ifdef __clang__
#define SHUFFLE(Index, a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(Index, a, b, ...) __builtin_shuffle(a, b, (Index){__VA_ARGS__})
#endif

INLINE int least(int a, int b) { return a < b ? a : b; }
INLINE int most(int a, int b) { return a > b ? a : b; }

INLINE float4 splat(float value) { return (float4){value, value, value, value}; }
INLINE float sum4(float4 v) { return (v[0] + v[2]) + (v[1] + v[3]); }
// `mask` comes from a comparison.
INLINE float4 choose(int4 mask, float4 yes, float4 no) { return (float4)((mask & (int4)yes) | (~mask & (int4)no)); }
INLINE float4 abs4(float4 v) { return (float4)((int4)v & 0x7fffffff); }

// Loads and stores need no more alignment than a float's. load_complex parts four numbers into real and imaginary.
#ifdef __ARM_NEON
INLINE float4 load4(const float *from) { return vld1q_f32(from); }
INLINE void store4(float *to, float4 v) { vst1q_f32(to, v); }
INLINE float4 max4(float4 a, float4 b) { return vmaxq_f32(a, b); }
INLINE float4 min4(float4 a, float4 b) { return vminq_f32(a, b); }

INLINE complex4 load_complex(const complex64 *from) {
    float32x4x2_t parts = vld2q_f32(&from->re);
    return (complex4){parts.val[0], parts.val[1]};
}

// Clang's intrinsics are macros, which a literal's comma would split.
INLINE void store_complex(complex64 *to, complex4 v) {
    float32x4x2_t parts = {{v.re, v.im}};
    vst2q_f32(&to->re, parts);
}

// 32-bit NEON cannot divide, so this refines its estimate twice.
INLINE float4 reciprocal4(float4 v) {
    float4 guess = vrecpeq_f32(v);
    guess *= vrecpsq_f32(v, guess);
    return guess * vrecpsq_f32(v, guess);
}
#else
INLINE float4 load4(const float *from) {
    float4 v;
    memcpy(&v, from, sizeof v);
    return v;
}

INLINE void store4(float *to, float4 v) { memcpy(to, &v, sizeof v); }
#ifdef __SSE2__
INLINE float4 max4(float4 a, float4 b) { return _mm_max_ps(a, b); }
INLINE float4 min4(float4 a, float4 b) { return _mm_min_ps(a, b); }
#else
INLINE float4 max4(float4 a, float4 b) { return choose(a > b, a, b); }
INLINE float4 min4(float4 a, float4 b) { return choose(a < b, a, b); }
#endif

INLINE complex4 load_complex(const complex64 *from) {
    float4 low = load4(&from[0].re), high = load4(&from[2].re);
    return (complex4){SHUFFLE(int4, low, high, 0, 2, 4, 6), SHUFFLE(int4, low, high, 1, 3, 5, 7)};
}

INLINE void store_complex(complex64 *to, complex4 v) {
    store4(&to[0].re, SHUFFLE(int4, v.re, v.im, 0, 4, 1, 5));
    store4(&to[2].re, SHUFFLE(int4, v.re, v.im, 2, 6, 3, 7));
}

INLINE float4 reciprocal4(float4 v) { return 1 / v; }
#endif

// Loads that move their pointer on. 32-bit NEON does that for nothing, if GCC is kept from making offsets of it.
#ifdef __arm__
#define MOVE_ON(pointer) __asm__("" : "=r"(pointer) : "0"(pointer + 4))
#else
#define MOVE_ON(pointer) (pointer += 4)
#endif

INLINE float4 next4(const float **from) {
    const float4 v = load4(*from);
    MOVE_ON(*from);
    return v;
}

INLINE complex4 next_complex(const complex64 **from) {
    const complex4 v = load_complex(*from);
    MOVE_ON(*from);
    return v;
}

INLINE complex4 plus(complex4 a, complex4 b) { return (complex4){a.re + b.re, a.im + b.im}; }
INLINE complex4 minus(complex4 a, complex4 b) { return (complex4){a.re - b.re, a.im - b.im}; }
INLINE complex4 scaled(complex4 a, float4 gain) { return (complex4){a.re * gain, a.im * gain}; }
INLINE float4 power4(complex4 a) { return a.re * a.re + a.im * a.im; }

INLINE complex4 times(complex4 a, complex4 b) {
    return (complex4){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

INLINE complex64 sum_complex(complex4 v) {
    float4 pairs = SHUFFLE(int4, v.re, v.im, 0, 4, 1, 5) + SHUFFLE(int4, v.re, v.im, 2, 6, 3, 7);
    pairs += SHUFFLE(int4, pairs, pairs, 2, 3, 0, 1);
    return (complex64){pairs[0], pairs[1]};
}

// `a` times the conjugate of `b`.
INLINE complex4 times_conjugate(complex4 a, complex4 b) {
    return (complex4){a.re * b.re + a.im * b.im, a.im * b.re - a.re * b.im};
}

// e^x, to 1 part in 100,000, for x from -87 to 87. Outside that it gives the value at the nearer end.
INLINE float4 exp4(float4 x) {
    float4 biased = min4(max4(x, splat(-87)), splat(87)) * 1.44269504f + 127;
    int4 whole = __builtin_convertvector(biased, int4);
    float4 f = biased - __builtin_convertvector(whole, float4);
    float4 two_to_f = 1.0000026f + f * (0.69300383f + f * (0.24144276f + f * (0.05201146f + f * 0.01353417f)));
    return two_to_f * (float4)((whole & 255) << 23);
}

// The natural logarithm of a positive number, to within 0.00002.
INLINE float4 log4(float4 x) {
    float4 exponent = __builtin_convertvector(((int4)x >> 23) - 127, float4);
    float4 f = (float4)(((int4)x & 0x7fffff) | 0x3f800000) - 1;
    float4 rest = f * (0.99949556f + f * (-0.49190896f + f * (0.28947478f + f * (-0.13606275f + f * 0.03215845f))));
    return exponent * 0.69314718f + rest;
}
