// The votes on a stretch in _waveforms/fsk/phase.py.
#include "kernel.h"

// `phasors` is [finger, symbol], `coarse` is [row, symbol] and `fine` is [symbol, column], with a multiple of 4
// columns. Each tone's symbols lie between two `edges`. `out` is [row, column], and starts as zeros.
KERNEL void votes(const complex64 *phasors, int fingers, int symbols, const int32_t *edges, int tones,
                  const complex64 *coarse, const complex64 *fine, int rows, int columns, float *out) {
    complex64 turned[symbols + 1];
    for (int tone = 0; tone < tones; tone++) {
        const int first = edges[tone], stop = edges[tone + 1];
        if (first == stop) continue;
        double energy = 0;
        for (int finger = 0; finger < fingers; finger++)
            for (const complex64 *p = phasors + finger * symbols + first; p < phasors + finger * symbols + stop; p++)
                energy += (double)p->re * p->re + (double)p->im * p->im;
        const float gain = (float)(1 / (sqrt(energy / (fingers * (stop - first))) + 1e-30));
        for (int finger = 0; finger < fingers; finger++)
            for (int row = 0; row < rows; row++) {
                for (int i = first; i < stop; i++) {
                    const complex64 a = phasors[finger * symbols + i], b = coarse[row * symbols + i];
                    const float re = a.re * b.re - a.im * b.im, im = a.re * b.im + a.im * b.re;
                    turned[i] = (complex64){gain * re, gain * im};
                }
                for (int column = 0; column < columns; column += 4) {
                    complex4 total = {splat(0), splat(0)};
                    for (int i = first; i < stop; i++) {
                        const complex4 phasor = {splat(turned[i].re), splat(turned[i].im)};
                        total = plus(total, times(phasor, load_complex(fine + i * columns + column)));
                    }
                    store4(out + row * columns + column, load4(out + row * columns + column) + power4(total));
                }
            }
    }
}
