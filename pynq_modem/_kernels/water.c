// What _water/berth.py does to every sample that a live modem hears.
#include "kernel.h"

KERNEL void scaled_sum(const float *one, const float *other, int count, float gain, float *out) {
    for (int i = 0; i < count; i++) out[i] = (one[i] + other[i]) * gain;
}

KERNEL void quantise(const float *samples, int count, float gain, int16_t *out) {
    for (int i = 0; i < count; i++) {
        // Adding 1.5 x 2^23 rounds to the nearest whole number, and leaves that in the lower bits.
        float sum = samples[i] * gain + 12582912.0f;
        int32_t bits;
        memcpy(&bits, &sum, sizeof bits);
        out[i] = least(most(bits, 0x4B400000 - 32768), 0x4B400000 + 32767) - 0x4B400000;
    }
}
