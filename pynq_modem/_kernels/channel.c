// The fast convolutions of _dsp/fading/convolutions.py and _waveforms/coherent/mmse.py, which describe them.
// Every length is a multiple of 4, and `size` is a power of two.
#include "fft.h"

// `total` is blocks x (size - tap_count) + tap_count long.
KERNEL void echoes(const complex64 *spectra, const complex64 *taps, int blocks, int tap_count, int size,
                   complex64 *total) {
    complex64 data[size];
    const int block = size - tap_count;
    memset(total, 0, tap_count * sizeof *total);
    for (int b = 0; b < blocks; b++, spectra += size, taps += tap_count, total += block) {
        transform(taps, tap_count, 0, size, data);
        for (int i = 0; i < size; i += 4)
            store_complex(data + i, times(load_complex(data + i), load_complex(spectra + i)));
        inverse_transform(data, size, 0, size, data);
        for (int i = 0; i < tap_count; i += 4)
            store_complex(total + i, plus(load_complex(total + i), load_complex(data + i)));
        memcpy(total + tap_count, data + tap_count, block * sizeof *total);
    }
}

// There is a weight for each `cell` samples, and `out` is [block, tap].
KERNEL void correlate(const complex64 *samples, const float *weights, int cell, const complex64 *spectra, int blocks,
                      int tap_count, int size, complex64 *out) {
    complex64 data[size];
    const int block = size - tap_count, block_cells = block / cell;
    for (int b = 0; b < blocks; b++, samples += block, weights += block_cells, spectra += size, out += tap_count) {
        for (int c = 0, i = 0; i < size; c++) {
            const float4 weight = splat(weights[c]);
            for (int end = i + cell; i < end; i += 4)
                store_complex(data + i, scaled(load_complex(samples + i), weight));
        }
        transform(data, size, 0, size, data);
        for (int i = 0; i < size; i += 4)
            store_complex(data + i, times_conjugate(load_complex(data + i), load_complex(spectra + i)));
        inverse_transform(data, size, 0, size, data);
        memcpy(out, data, tap_count * sizeof *out);
    }
}

// `taps` is [channel, tap], with rows `apart`, and `filters` is [channel, bin]. Returns the estimates' variance.
KERNEL float design_filters(const complex64 *taps, int channels, int apart, int tap_count, const float *trust,
                            float doubt, int size, complex64 *filters) {
    float gains[size];
    memset(gains, 0, sizeof gains);
    for (int c = 0; c < channels; c++) {
        complex64 *response = filters + c * size;
        const float4 weight = splat(trust[c]);
        transform(taps + c * apart, tap_count, 0, size, response);
        for (int i = 0; i < size; i += 4)
            store4(gains + i, load4(gains + i) + weight * power4(load_complex(response + i)));
    }
    float4 inverses = splat(0), shares = splat(0);
    for (int i = 0; i < size; i += 4) {
        const float4 gain = load4(gains + i), inverse = reciprocal4(1 + doubt * gain);
        inverses += inverse;
        shares += gain * inverse;
        store4(gains + i, inverse);
    }
    const float scale = size / (sum4(shares) + 1e-9f * size);
    for (int c = 0; c < channels; c++, filters += size) {
        const float4 weight = splat(trust[c] * scale);
        for (int i = 0; i < size; i += 4)
            store_complex(filters + i, scaled(load_complex(filters + i), weight * load4(gains + i)));
    }
    return sum4(inverses) * scale / size;
}

// `samples` is [channel, count], and `out` is [block, symbol]. The first window begins at sample `first`.
KERNEL void apply_filters(const complex64 *samples, int channels, int count, int first, const complex64 *filters,
                          int blocks, int block, int before, int size, complex64 *out) {
    complex64 window[size], total[size];
    for (int b = 0; b < blocks; b++, first += block, out += block) {
        transform(samples, count, first, size, total);
        for (int i = 0; i < size; i += 4)
            store_complex(total + i, times_conjugate(load_complex(total + i), load_complex(filters + i)));
        for (int c = 1; c < channels; c++) {
            transform(samples + c * count, count, first, size, window);
            for (int i = 0; i < size; i += 4) {
                const complex4 more = times_conjugate(load_complex(window + i), load_complex(filters + c * size + i));
                store_complex(total + i, plus(load_complex(total + i), more));
            }
        }
        inverse_transform(total, size, 0, size, total);
        memcpy(out, total + before, block * sizeof *out);
    }
}

// With a filter for each block. `taps` is [channel, block, tap], and `filters` is room for those of one block.
KERNEL void equalise(const complex64 *samples, int channels, int count, const complex64 *taps, int blocks,
                     int tap_count, const float *trust, const float *doubt, int block, int before, int size,
                     complex64 *filters, complex64 *out, float *variance) {
    for (int b = 0; b < blocks; b++, taps += tap_count, out += block) {
        variance[b] = design_filters(taps, channels, blocks * tap_count, tap_count, trust, doubt[b], size, filters);
        apply_filters(samples, channels, count, b * block - before, filters, 1, block, before, size, out);
    }
}
