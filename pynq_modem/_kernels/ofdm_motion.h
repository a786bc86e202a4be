// The Track of _waveforms/ofdm/motion.py, whose steps are blocks.
#pragma once

#include "motion.h"

enum { SIZE = 2048, PERIOD = 2368, CARRIERS = 1536, LOWEST = -758, EARLY = 64 };
enum { KNOTS = 17, GROUPS = 16, MOST_CYCLES = 2 };
static const double SUREST_SNR = 200;

// It is in fft.c, and the caller passes it in.
typedef void Fft(const complex64 *samples, int rows, int count, int size, int inverse, complex64 *out);

// A packet's samples, and what it takes to read them.
typedef struct {
    const complex64 *baseband;  // [hydrophone, sample]
    int hydrophones, length;
    const float *scale;
    double cycles;  // of the carrier, in a sample
    ReadAlong *read_along;
    const float *bank;
    int phases, taps;
    Fft *fft;
} Reader;

// exp(2 pi j cycles).
static complex64 phasor(double cycles) {
    const float radians = (float)(2 * M_PI * (cycles - rint(cycles)));
    return (complex64){cosf(radians), sinf(radians)};
}

// Turns the carriers by so many samples' worth of each one's frequency. Bin 0's is `centre`.
static void read_later(complex64 *carriers, double samples, double centre) {
    complex64 first[4];
    for (int i = 0; i < 4; i++) first[i] = phasor(samples * (centre + (double)(LOWEST + i) / SIZE));
    const complex64 onward = phasor(samples * 4 / SIZE);
    complex4 turn = load_complex(first);
    for (int i = 0; i < CARRIERS; i += 4) {
        store_complex(carriers + i, times(load_complex(carriers + i), turn));
        turn = times(turn, (complex4){splat(onward.re), splat(onward.im)});
    }
}

// What gives back the share of a block from sample `first` that was blanked.
static float gain_for_blanks(const complex64 *samples, int length, double first) {
    const int from = first > 0 ? (int)fmin(first, length) : 0;
    const int stop = least(from + SIZE, length);
    int zeros = 0;
    for (int i = from; i < stop; i++) zeros += (samples[i].re == 0) & (samples[i].im == 0);
    return (float)SIZE / most(SIZE - zeros, SIZE / 2);
}

// The carriers of the samples that were sent `around` one. `motion` stands at the sample `present`.
// The hydrophones' carriers lie `apart`.
static void read_carriers(const Reader *reader, const Motion *motion, int present, int around, int apart,
                          complex64 *carriers) {
    double course[3][KNOTS];
    complex64 samples[EARLY + SIZE];
    complex64 bins[SIZE];
    for (int k = 0; k < KNOTS; k++) {
        course[0][k] = k * SIZE / (KNOTS - 1);
        const double sent = course[0][k] + (around - SIZE / 2);
        course[1][k] = position_after(motion, (sent - present) / PERIOD);
        course[2][k] = reader->cycles * (course[1][k] - sent);
    }
    for (int h = 0; h < reader->hydrophones; h++, carriers += apart) {
        const complex64 *row = reader->baseband + (size_t)h * reader->length;
        const float gain = reader->scale[h] * gain_for_blanks(row, reader->length, course[1][0]);
        reader->read_along(row, reader->length, *course, KNOTS, reader->bank, reader->phases, reader->taps, gain, SIZE,
                           samples + EARLY);
        memcpy(samples, samples + SIZE, EARLY * sizeof *samples);  // which delays them in a circle
        reader->fft(samples, 1, SIZE, SIZE, 0, bins);
        memcpy(carriers, bins + SIZE + LOWEST, -LOWEST * sizeof *bins);
        memcpy(carriers - LOWEST, bins, (CARRIERS + LOWEST) * sizeof *bins);
    }
}

// The groups added up, as they would be if they were read `delay` later.
static complex64 fit_at(const complex64 *groups, const double *frequencies, double delay) {
    complex64 total = {0, 0};
    for (int g = 0; g < GROUPS; g++) {
        complex64 turn = phasor(delay * frequencies[g]);
        total.re += groups[g].re * turn.re - groups[g].im * turn.im;
        total.im += groups[g].re * turn.im + groups[g].im * turn.re;
    }
    return total;
}

static double cycles_of(complex64 value) { return atan2f(value.im, value.re) / (2 * M_PI); }

// `count` is a multiple of 4 x GROUPS. `found` gets the delay and its variance.
static void find_delay(const complex64 *agreement, int count, double carrier, double expected_variance, double *found) {
    double frequencies[GROUPS];
    complex64 groups[GROUPS];
    double snr = 0;
    double centre = 0;
    for (int g = 0; g < GROUPS; g++) {
        complex4 total = {splat(0), splat(0)};
        for (int i = 0; i < count / GROUPS; i += 4, agreement += 4) total = plus(total, load_complex(agreement));
        groups[g] = (complex64){sum4(total.re), sum4(total.im)};
        frequencies[g] = carrier + (LOWEST + (g + 0.5) * CARRIERS / GROUPS - 0.5) / SIZE;
        double size = hypotf(groups[g].re, groups[g].im) + 1e-9;
        snr += size;
        centre += size * frequencies[g];
    }
    centre /= snr;
    const double trust = fmin(1, SUREST_SNR / snr);
    const double variance = 1 / (2 * trust * snr * (2 * M_PI * centre) * (2 * M_PI * centre));
    const double phase = cycles_of(fit_at(groups, frequencies, 0));
    double best = 0;
    for (int cycles = -MOST_CYCLES; cycles <= MOST_CYCLES; cycles++) {
        double delay = (cycles - phase) / centre;
        complex64 fit = fit_at(groups, frequencies, delay);
        double score = 2 * trust * hypotf(fit.re, fit.im) - delay * delay / (4 * (expected_variance + variance));
        if (cycles == -MOST_CYCLES || score > best) {
            best = score;
            found[0] = delay - cycles_of(fit) / centre;
        }
    }
    found[1] = variance;
}
