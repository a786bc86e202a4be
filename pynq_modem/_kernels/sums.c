// The reductions of _dsp/sums.py.
#include "sums.h"

// Each of `runs` runs of `length` products of `a` with the conjugate of `b`, added up. `length` is a multiple of 4.
KERNEL void dots(const complex64 *a, const complex64 *b, int runs, int length, complex64 *out) {
    for (int run = 0; run < runs; run++) {
        complex4 total = {splat(0), splat(0)};
        for (int i = 0; i < length; i += 4, a += 4, b += 4)
            total = plus(total, times_conjugate(load_complex(a), load_complex(b)));
        out[run] = sum_complex(total);
    }
}

// `samples` is [row, count].
KERNEL void unit_gains(const complex64 *samples, int rows, int count, float *gains) {
    for (int row = 0; row < rows; row++, samples += count) {
        const float peak = largest((const float *)samples, 2 * count);
        gains[row] = 1 / (peak < 1e-30f ? 1e-30f : peak);
    }
}

// Writes the places of the samples that are exactly 0, as far as there is `room`, and returns how many there are.
KERNEL int find_zeros(const complex64 *samples, int count, int32_t *places, int room) {
    enum { RUN = 32 };
    int found = 0;
    for (int first = 0; first < count; first += RUN) {
        if (first + RUN <= count) {
            const complex64 *run = samples + first;
            int4 zeros = {0};
            for (int i = 0; i < RUN; i += 4) zeros |= next_complex(&run).re == 0;
            if (!(zeros[0] | zeros[1] | zeros[2] | zeros[3])) continue;
        }
        for (int i = first; i < least(first + RUN, count); i++)
            if (samples[i].re == 0 && samples[i].im == 0 && found++ < room) places[found - 1] = i;
    }
    return found;
}
