// The energies of _waveforms/sea/spectra.py.
#include "fft.h"
#include "quantiles.h"

enum { BLOCK_TONES = 16 };
static const float TINY = 1e-7f, JAMMED = 3;

INLINE void energies_of(const complex64 *restrict bins, int count, float gain, float *restrict out) {
    for (int i = 0; i < count; i++) {
        const float re = bins[i].re * gain, im = bins[i].im * gain;
        out[i] = re * re + im * im;
    }
}

// Frames of `length` lie `hop` apart, and are padded to `size`. `out` has `columns` bins of each, from -`below` on.
KERNEL void frame_energies(const complex64 *samples, int frames, int hop, int length, float gain, int size, int below,
                           int columns, float *out) {
    complex64 bins[size];
    for (int frame = 0; frame < frames; frame++, out += columns) {
        transform(samples + frame * hop, length, 0, size, bins);
        energies_of(bins + size - below, below, gain, out);
        energies_of(bins, columns - below, gain, out + below);
    }
}

static float mean(const float *values, int count, int apart) {
    float total = 0;
    for (int i = 0; i < count; i++) total += values[i * apart];
    return total / count;
}

// One hydrophone's [symbol, column], in place. The ranks are those of the quantiles over symbols and over tones.
KERNEL void whiten(float *energies, int symbols, int columns, int fineness, int tones, int lasting_rank,
                   int noise_rank) {
    const int width = BLOCK_TONES * fineness, blocks = columns / width;
    const float tiny = TINY * mean(energies, symbols * columns / 61, 61) + 1e-30f;
    float lasting[columns], gains[columns], levels[blocks + 2], noise[symbols];
    memset(lasting, 0, sizeof lasting);
    quantiles(energies, symbols, columns, columns, 1, lasting_rank, lasting);
    quantiles(lasting, width, 1, blocks, width, width * 6 / 10, levels + 1);
    levels[0] = levels[1];
    levels[blocks + 1] = levels[blocks];
    for (int i = 0; i < columns; i += 4) {
        const float *near = levels + i / width;
        const float4 colour = splat((near[0] + near[1] + near[2]) / 3);
        store4(gains + i, reciprocal4(max4(colour, load4(lasting + i) * (1 / JAMMED)) + tiny));
    }
    for (float *row = energies; row < energies + symbols * columns; row += columns)
        for (int i = 0; i < columns; i++) row[i] *= gains[i];
    quantiles(energies + width, tones, fineness, symbols, columns, noise_rank, noise);
    for (int symbol = 0; symbol < symbols; symbol++, energies += columns) {
        const float floor = TINY * mean(energies + width, tones, fineness) + 1e-30f;
        const float gain = 1 / (noise[symbol] / (float)M_LN2 + floor);
        for (int i = 0; i < columns; i++) energies[i] *= gain;
    }
}
