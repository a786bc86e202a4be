// The transforms' inner loops for 32-bit NEON. GCC runs out of registers, and makes them two thirds longer.
#pragma once

#include "kernel.h"

#ifdef __arm__
// Each complex4 is a pair of registers. The inputs are q8, q10, q12 and q14, and the outputs q12, q4, q2 and q8.
#define NEON_LOADS                                                               \
    "vld2.32 {q8-q9}, [%[a]]!;     vld2.32 {q12-q13}, [%[c]]!\n"                 \
    "vld2.32 {q10-q11}, [%[b]]!;   vld2.32 {q14-q15}, [%[d]]!\n"
#define NEON_BUTTERFLY                                                           \
    "vadd.f32 q2, q8, q12;         vadd.f32 q3, q9, q13\n"        /* a + c */    \
    "vadd.f32 q4, q10, q14;        vadd.f32 q5, q11, q15\n"       /* b + d */    \
    "vsub.f32 q8, q8, q12;         vsub.f32 q9, q9, q13\n"        /* a - c */    \
    "vsub.f32 q10, q10, q14;       vsub.f32 q11, q11, q15\n"      /* b - d */    \
    "vadd.f32 q12, q2, q4;         vadd.f32 q13, q3, q5\n"        /* output 0 */ \
    "vsub.f32 q2, q2, q4;          vsub.f32 q3, q3, q5\n"         /* output 2 */ \
    "vadd.f32 q4, q8, q11;         vsub.f32 q5, q9, q10\n"        /* output 1 */ \
    "vsub.f32 q8, q8, q11;         vadd.f32 q9, q9, q10\n"        /* output 3 */
#define NEON_REGISTERS "q0", "q1", "q2", "q3", "q4", "q5", "q8", "q9", "q10", "q11", "q12", "q13", "q14", "q15"

// `run` four-point transforms, a multiple of 4, whose last three outputs are multiplied by `turns`.
// The inputs of each lie `quarter` apart, and its outputs `run` apart.
INLINE void neon_butterflies(const complex64 *a, int quarter, const complex64 turns[3], int run, complex64 *y0) {
    const complex64 *b = a + quarter, *c = b + quarter, *d = c + quarter;
    complex64 *y1 = y0 + run, *y2 = y1 + run, *y3 = y2 + run;
    __asm__ volatile(
        "vldmia %[turns], {d0-d2}\n"
        "1:" NEON_LOADS NEON_BUTTERFLY
        "vst2.32 {q12-q13}, [%[y0]]!\n"
        "vmul.f32 q14, q2, d1[0];      vmul.f32 q15, q2, d1[1]\n"
        "vmul.f32 q10, q4, d0[0];      vmul.f32 q11, q4, d0[1]\n"
        "vmul.f32 q12, q8, d2[0];      vmul.f32 q13, q8, d2[1]\n"
        "vmls.f32 q14, q3, d1[1];      vmla.f32 q15, q3, d1[0]\n"
        "vmls.f32 q10, q5, d0[1];      vmla.f32 q11, q5, d0[0]\n"
        "vmls.f32 q12, q9, d2[1];      vmla.f32 q13, q9, d2[0]\n"
        "subs %[run], #4\n"
        "vst2.32 {q14-q15}, [%[y2]]!;  vst2.32 {q10-q11}, [%[y1]]!;  vst2.32 {q12-q13}, [%[y3]]!\n"
        "bne 1b"
        : [a] "+&r"(a), [b] "+&r"(b), [c] "+&r"(c), [d] "+&r"(d), [run] "+&r"(run),
          [y0] "+&r"(y0), [y1] "+&r"(y1), [y2] "+&r"(y2), [y3] "+&r"(y3)
        : [turns] "r"(turns)
        : NEON_REGISTERS, "cc", "memory");
}

// As fft.h's first_stage, in which each lane has its own twiddles and the output is transposed.
INLINE void neon_first_stage(const complex64 *const quarters[4], const complex4 *turns, int size, const int inverse,
                             complex4 *out) {
    const complex64 *a = quarters[0], *b = quarters[1], *c = quarters[2], *d = quarters[3];
    __asm__ volatile(
        "1:" NEON_LOADS
        ".if %c[inverse]\n  vswp q8, q9;  vswp q12, q13;  vswp q10, q11;  vswp q14, q15\n  .endif\n"
        NEON_BUTTERFLY
        "vld2.32 {q0-q1}, [%[turns]]!; vld2.32 {q6-q7}, [%[turns]]!\n"
        "vmul.f32 q14, q4, q0;         vmul.f32 q15, q4, q1\n"        // output 1
        "vmls.f32 q14, q5, q1;         vmla.f32 q15, q5, q0\n"
        "vld2.32 {q0-q1}, [%[turns]]!\n"
        "vmul.f32 q10, q8, q0;         vmul.f32 q11, q8, q1\n"        // output 3
        "vmls.f32 q10, q9, q1;         vmla.f32 q11, q9, q0\n"
        "vmul.f32 q8, q2, q6;          vmul.f32 q9, q2, q7\n"         // output 2
        "vmls.f32 q8, q3, q7;          vmla.f32 q9, q3, q6\n"
        "vzip.32 q14, q10;  vzip.32 q15, q11;  vzip.32 q12, q8;  vzip.32 q13, q9\n"
        "subs %[size], #16\n"
        "vst4.32 {d24, d26, d28, d30}, [%[out]]!;  vst4.32 {d25, d27, d29, d31}, [%[out]]!\n"
        "vst4.32 {d16, d18, d20, d22}, [%[out]]!;  vst4.32 {d17, d19, d21, d23}, [%[out]]!\n"
        "bne 1b"
        : [a] "+&r"(a), [b] "+&r"(b), [c] "+&r"(c), [d] "+&r"(d), [turns] "+&r"(turns), [size] "+&r"(size),
          [out] "+&r"(out)
        : [inverse] "i"(inverse)
        : NEON_REGISTERS, "q6", "q7", "cc", "memory");
}
#endif
