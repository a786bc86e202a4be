// The transforms' inner loop for 32-bit NEON. GCC runs out of registers, and makes 68 instructions of these 38.
#pragma once

#include "kernel.h"

#ifdef __arm__
// `run` four-point transforms, a multiple of 4, whose last three outputs are multiplied by `turns`.
// The inputs of each lie `quarter` apart, and its outputs `run` apart.
INLINE void neon_butterflies(const complex64 *a, int quarter, const complex64 turns[3], int run, complex64 *y0) {
    const complex64 *b = a + quarter, *c = b + quarter, *d = c + quarter;
    complex64 *y1 = y0 + run, *y2 = y1 + run, *y3 = y2 + run;
    __asm__ volatile(
        "vldmia %[turns], {d0-d2}\n"
        "1: vld2.32 {q8-q9}, [%[a]]!;  vld2.32 {q12-q13}, [%[c]]!\n"
        "vld2.32 {q10-q11}, [%[b]]!;   vld2.32 {q14-q15}, [%[d]]!\n"
        "vadd.f32 q2, q8, q12;         vadd.f32 q3, q9, q13\n"        // a + c
        "vadd.f32 q4, q10, q14;        vadd.f32 q5, q11, q15\n"       // b + d
        "vsub.f32 q8, q8, q12;         vsub.f32 q9, q9, q13\n"        // a - c
        "vsub.f32 q10, q10, q14;       vsub.f32 q11, q11, q15\n"      // b - d
        "vadd.f32 q12, q2, q4;         vadd.f32 q13, q3, q5\n"        // output 0
        "vsub.f32 q2, q2, q4;          vsub.f32 q3, q3, q5\n"         // output 2
        "vadd.f32 q4, q8, q11;         vsub.f32 q5, q9, q10\n"        // output 1
        "vsub.f32 q8, q8, q11;         vadd.f32 q9, q9, q10\n"        // output 3
        "vst2.32 {q12-q13}, [%[y0]]!\n"
        "vmul.f32 q14, q2, d1[0];      vmul.f32 q15, q2, d1[1]\n"     // the twiddles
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
        : "q0", "q1", "q2", "q3", "q4", "q5", "q8", "q9", "q10", "q11", "q12", "q13", "q14", "q15", "cc", "memory");
}
#endif
