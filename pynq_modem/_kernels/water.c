// The loops of noise.py, berth.py and stretch.py in _water/.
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

// Sample n lies at `start` + n x `step` among `values`, which are [phase, sample]. As `step` is near `phases`, long
// runs of samples lie between the same two phases.
KERNEL void stretch(const float *values, int phases, int size, double start, double step, float gain, int count,
                    float *restrict out) {
    const double drift = step - phases;
    for (int n = 0, run; n < count; n += run) {
        const double place = start + n * step;
        const int whole = (int)place;
        const double fraction = place - whole, room = drift > 0 ? 1 - fraction : fraction;
        run = room >= fabs(drift) * (count - n - 1) ? count - n : (int)(room / fabs(drift)) + 1;
        const float *before = values + whole % phases * size + whole / phases;
        const float *after = values + (whole + 1) % phases * size + (whole + 1) / phases;
        const float first = fraction, slope = drift;
        for (int i = 0; i < run; i++) (out + n)[i] = gain * (before[i] + (first + i * slope) * (after[i] - before[i]));
    }
}
