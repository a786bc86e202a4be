// The packing of _coding/bits.py, and the encoder of _coding/convolutional.py.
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

// `taps` is [output, age of a bit], and `coded` is [step, output] with the tail. `stream` is room for an output.
KERNEL void convolve_bits(const uint8_t *restrict bits, int count, const int32_t *taps, int outputs, int constraint,
                          uint8_t *restrict stream, uint8_t *restrict coded) {
    const int steps = count + constraint - 1;
    for (int output = 0; output < outputs; output++, taps += constraint) {
        memset(stream, 0, steps);
        for (int age = 0; age < constraint; age++)
            for (int i = 0; taps[age] && i < count; i++) stream[age + i] ^= bits[i];
#pragma GCC unroll 8
        for (int i = 0; i < steps; i++) coded[i * outputs + output] = stream[i];
    }
}
