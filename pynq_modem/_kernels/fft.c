// The transforms of _dsp/fourier.py.
#include "fft.h"

// Each of `rows` rows of `count` samples is cut or padded to `size`. `out` is [row, size].
KERNEL void fft(const complex64 *samples, int rows, int count, int size, int inverse, complex64 *out) {
    for (int row = 0; row < rows; row++, samples += count, out += size)
        (inverse ? inverse_transform : transform)(samples, count, 0, size, out);
}
