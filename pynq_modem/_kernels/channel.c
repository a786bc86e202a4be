// The fast convolutions of _dsp/fading/convolutions.py and _waveforms/coherent/mmse.py, which describe them.
// Every length is a multiple of 4, and `size` is a power of two.
#include "fft.h"

// `total` is blocks x (size - tap_count) + tap_count long.
KERNEL void echoes(const complex64 *spectra, const complex64 *taps, int blocks, int tap_count, int size,
                   complex64 *total) {
    complex4 data[size / 4];
    const int block = size - tap_count;
    memset(total, 0, (blocks * block + tap_count) * sizeof *total);
    for (int b = 0; b < blocks; b++, spectra += size, taps += tap_count, total += block) {
        gather(taps, tap_count, 0, size, data);
        transform(data, size);
        for (int v = 0; v < size / 4; v++) data[v] = swapped(times(data[v], load_complex(spectra + 4 * v)));
        transform(data, size);
        for (int v = 0; v < size / 4; v++) {
            complex4 echo = scaled(swapped(data[v]), splat(1.0f / size));
            store_complex(total + 4 * v, plus(load_complex(total + 4 * v), echo));
        }
    }
}

// There is a weight for each `cell` samples, and `out` is [block, tap].
KERNEL void correlate(const complex64 *samples, const float *weights, int cell, const complex64 *spectra, int blocks,
                      int tap_count, int size, complex64 *out) {
    complex4 data[size / 4];
    const int block = size - tap_count, block_cells = block / cell;
    for (int b = 0; b < blocks; b++, samples += block, weights += block_cells, spectra += size, out += tap_count) {
        for (int c = 0, v = 0; v < size / 4; c++) {
            float4 weight = splat(weights[c] / size);
            for (int end = v + cell / 4; v < end; v++) data[v] = scaled(load_complex(samples + 4 * v), weight);
        }
        transform(data, size);
        for (int v = 0; v < size / 4; v++) data[v] = swapped(times_conjugate(data[v], load_complex(spectra + 4 * v)));
        transform(data, size);
        for (int v = 0; v < tap_count / 4; v++) store_complex(out + 4 * v, swapped(data[v]));
    }
}

// `samples` is [channel, count], `taps` is [channel, block, tap] and `out` is [block, symbol].
KERNEL void equalise(const complex64 *samples, int channels, int count, const complex64 *taps, int blocks,
                     int tap_count, const float *trust, const float *doubt, int block, int before, int size,
                     complex64 *out, float *variance) {
    complex4 response[size / 4], window[size / 4], matched[size / 4];
    float4 gain[size / 4];
    for (int b = 0; b < blocks; b++, out += block) {
        memset(matched, 0, sizeof matched);
        memset(gain, 0, sizeof gain);
        for (int c = 0; c < channels; c++) {
            gather(taps + (c * blocks + b) * tap_count, tap_count, 0, size, response);
            gather(samples + c * count, count, b * block - before, size, window);
            transform(response, size);
            transform(window, size);
            for (int v = 0; v < size / 4; v++) {
                matched[v] = plus(matched[v], scaled(times_conjugate(window[v], response[v]), splat(trust[c])));
                gain[v] += trust[c] * power4(response[v]);
            }
        }
        float4 inverses = splat(0), shares = splat(0);
        for (int v = 0; v < size / 4; v++) {
            float4 inverse = reciprocal4(1 + doubt[b] * gain[v]);
            inverses += inverse, shares += gain[v] * inverse;
            matched[v] = swapped(scaled(matched[v], inverse));
        }
        transform(matched, size);
        float scale = 1 / (sum4(shares) + 1e-9f * size);
        for (int v = 0; v < block / 4; v++)
            store_complex(out + 4 * v, scaled(swapped(matched[before / 4 + v]), splat(scale)));
        variance[b] = sum4(inverses) * scale;
    }
}
