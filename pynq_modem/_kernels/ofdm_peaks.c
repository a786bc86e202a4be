// The cancelling of peaks of _waveforms/ofdm/transmit.py.
#include "kernel.h"

enum { REACH = 12, PULSE = 2 * REACH + 1, TURNS = 5 };
static const float CEILING = 0.965f, NEAR = 0.85f, AIM = 0.99f;

INLINE float power_of(complex64 value) { return value.re * value.re + value.im * value.im; }

static void take_pulse(const complex64 *pulse, int length, complex64 size, complex64 *samples) {
    int k = 0;
    for (; k + 4 <= length; k += 4) {
        complex4 part = times(load_complex(pulse + k), (complex4){splat(size.re), splat(size.im)});
        store_complex(samples + k, minus(load_complex(samples + k), part));
    }
    for (; k < length; k++) {
        samples[k].re -= pulse[k].re * size.re - pulse[k].im * size.im;
        samples[k].im -= pulse[k].re * size.im + pulse[k].im * size.re;
    }
}

// `padded` has REACH zeros to each side of its `count` samples. `near`, `peaks` and `excess` are room for `count`.
KERNEL void cancel_peaks(complex64 *padded, int count, const complex64 *pulse, int passes, int32_t *near,
                         int32_t *peaks, complex64 *excess) {
    int near_count = 0;
    for (int i = REACH; i < REACH + count; i++) {
        near[near_count] = i;
        near_count += power_of(padded[i]) > NEAR * CEILING * NEAR * CEILING;
    }
    for (; passes > 0; passes--) {
        int found = 0;
        for (int n = 0; n < near_count; n++) {
            const complex64 *sample = padded + near[n];
            const float power = power_of(*sample);
            if (power > CEILING * CEILING && power >= power_of(sample[-1]) && power > power_of(sample[1])) {
                const float share = 1 - AIM * CEILING / sqrtf(power);
                peaks[found] = near[n];
                excess[found++] = (complex64){sample->re * share, sample->im * share};
            }
        }
        for (int p = 0; p < found; p++) {
            // Where pulses of the same turn overlap, only the later one is taken.
            const int length = p + TURNS < found ? least(PULSE, peaks[p + TURNS] - peaks[p]) : PULSE;
            take_pulse(pulse, length, excess[p], padded + peaks[p] - REACH);
        }
    }
}
