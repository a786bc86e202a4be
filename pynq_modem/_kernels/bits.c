// The packing of _coding/bits.py.
#include "kernel.h"

// Makes `count` bytes, of 8 bits each with the most significant first. Any value but 0 is a 1.
KERNEL void pack_bits(const uint8_t *restrict bits, int count, uint8_t *restrict bytes) {
    for (int i = 0; i < count; i++) {
        uint32_t halves[2];
        memcpy(halves, bits + 8 * i, sizeof halves);
        for (int h = 0; h < 2; h++) {
            uint32_t set = (((halves[h] & 0x7f7f7f7f) + 0x7f7f7f7f) | halves[h]) >> 7 & 0x01010101;
            halves[h] = set * 0x08040201 >> 24;  // the product gathers four bytes' lowest bits in its top one
        }
        bytes[i] = (uint8_t)(halves[0] << 4 | halves[1]);
    }
}
