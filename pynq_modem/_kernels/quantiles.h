// Quantiles of numbers that are not negative, to 1 part in 256, eight at a time.
//
// Such floats are in the order of their upper 16 bits, so the quantile's are found one by one, by counting.
#pragma once

#include "kernel.h"

typedef int16_t keys __attribute__((vector_size(16)));
enum { MOST_RANKED = 4096 };  // of a longer set, only so many are looked at

// Of each of `sets` sets that lie `across` apart, the value with `rank` below it. Each has `count`, `along` apart.
static void quantiles(const float *values, int count, int along, int sets, int across, int rank, float *out) {
    const int skip = count / MOST_RANKED + 1;
    count = (count + skip - 1) / skip;
    along *= skip;
    keys ranked[count];
    for (int first = 0; first < sets; first += 8, values += 8 * across) {
        const int lanes = least(sets - first, 8);
        if (lanes == 8 && across == 1) {
            for (int i = 0; i < count; i++) {
                const keys low = (keys)load4(values + i * along), high = (keys)load4(values + i * along + 4);
                ranked[i] = SHUFFLE(keys, low, high, 1, 3, 5, 7, 9, 11, 13, 15);
            }
        } else {
            memset(ranked, 0, sizeof ranked);
            for (int lane = 0; lane < lanes; lane++)
#pragma GCC unroll 4
                for (int i = 0; i < count; i++)
                    ((int16_t *)ranked)[8 * i + lane] = ((const int16_t *)(values + lane * across + i * along))[1];
        }
        keys found = {0};
        for (int16_t bit = 1 << 14; bit; bit >>= 1) {
            const keys trial = found | bit;
            keys below = {0};
            for (const keys *key = ranked; key != ranked + count; key++) below -= *key < trial;
            found |= (below <= (int16_t)(rank / skip)) & bit;
        }
        for (int lane = 0; lane < lanes; lane++) {
            const int32_t bits = found[lane] ? found[lane] << 16 | 0x8000 : 0;
            memcpy(out + first + lane, &bits, sizeof bits);
        }
    }
}
