// Exact sums of products of 16-bit integers, for the model of the fabric.
//
// The sums wrap at 32 bits, so a total is right whenever it fits an int32_t, whatever happened on the way to it.
#pragma once

#include "kernel.h"

typedef uint32_t sums8 __attribute__((vector_size(32)));
enum { PRODUCTS = 16 };  // that one call of pair_products takes

// Lane i is a[2i] b[2i] + a[2i + 1] b[2i + 1].
INLINE sums8 pair_products(const void *a, const int16_t *b) {
#if defined(__AVX2__)
    return (sums8)_mm256_madd_epi16(_mm256_loadu_si256(a), _mm256_loadu_si256((const void *)b));
#else
    int16_t first[PRODUCTS];
    memcpy(first, a, sizeof first);
    sums8 sums;
    for (int i = 0; i < 8; i++)
        sums[i] = (uint32_t)(first[2 * i] * b[2 * i]) + (uint32_t)(first[2 * i + 1] * b[2 * i + 1]);
    return sums;
#endif
}

typedef struct { int32_t first, second; } Totals;

// The sum of the lanes of each.
INLINE Totals totals(sums8 first, sums8 second) {
    sums8 sums = SHUFFLE(sums8, first, second, 0, 8, 1, 9, 4, 12, 5, 13);
    sums += SHUFFLE(sums8, first, second, 2, 10, 3, 11, 6, 14, 7, 15);
    sums += SHUFFLE(sums8, sums, sums, 4, 5, 6, 7, 0, 1, 2, 3);
    sums += SHUFFLE(sums8, sums, sums, 2, 3, 0, 1, 6, 7, 4, 5);
    return (Totals){(int32_t)sums[0], (int32_t)sums[1]};
}
