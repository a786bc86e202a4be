// What _waveforms/ofdm/motion.py and matching.py do to a block's carriers.
#include "kernel.h"

enum { CARRIERS = 1536, GROUPS = 16, MOST_CYCLES = 2 };
static const double SUREST_SNR = 200;
static const float DISTORTION = 0.01f, LEAST_REST = 0.3f;

// exp(2 pi j cycles).
static complex64 phasor(double cycles) {
    const float radians = (float)(2 * M_PI * (cycles - rint(cycles)));
    return (complex64){cosf(radians), sinf(radians)};
}

// Each row of CARRIERS, times its gain and a phase that starts at `cycles` and grows by `step` for each carrier.
KERNEL void ramp(const complex64 *carriers, const float *gains, int rows, double cycles, double step, complex64 *out) {
    const complex64 first[4] = {phasor(cycles), phasor(cycles + step), phasor(cycles + 2 * step),
                                phasor(cycles + 3 * step)};
    const complex64 onward = phasor(4 * step);
    for (int row = 0; row < rows; row++) {
        complex4 turn = scaled(load_complex(first), splat(gains[row]));
        for (int i = 0; i < CARRIERS; i += 4, carriers += 4, out += 4) {
            store_complex(out, times(load_complex(carriers), turn));
            turn = times(turn, (complex4){splat(onward.re), splat(onward.im)});
        }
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

// `count` is a multiple of 4 x GROUPS, and `frequencies` are the groups'. `found` gets the delay and its variance.
KERNEL void measure_delay(const complex64 *agreement, int count, const double *frequencies, double expected_variance,
                          double *found) {
    complex64 groups[GROUPS];
    double snr = 0;
    double centre = 0;
    for (int g = 0; g < GROUPS; g++) {
        complex4 total = {splat(0), splat(0)};
        for (int i = 0; i < count / GROUPS; i += 4, agreement += 4) total = plus(total, load_complex(agreement));
        groups[g] = (complex64){sum4(total.re), sum4(total.im)};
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

// Adds one hydrophone's share to `matched` and `snr`, and returns its mean gain. Arrays are [block, carrier], and
// `noise` is each block's.
KERNEL float match(const complex64 *carriers, const complex64 *responses, const float *noise, int blocks,
                   complex64 *matched, float *snr) {
    const float most_times_usual = 1.5f + 4.0f / blocks;
    float tones[CARRIERS] = {0};
    float gains[blocks];
    float mean_gain = 0;
    float mean_noise = 0;
    for (int b = 0, at = 0; b < blocks; b++) {
        float4 total = splat(0);
        for (int i = 0; i < CARRIERS; i += 4, at += 4) {
            float4 gain = power4(load_complex(responses + at));
            total += gain;
            store4(tones + i, load4(tones + i) + power4(load_complex(carriers + at)) - most_times_usual * gain);
        }
        gains[b] = sum4(total) / CARRIERS;
        mean_gain += gains[b] / blocks;
        mean_noise += noise[b] / blocks;
    }
    for (int i = 0; i < CARRIERS; i += 4)
        store4(tones + i, max4(load4(tones + i) * (1.0f / blocks) - most_times_usual * mean_noise, splat(0)));
    for (int b = 0, at = 0; b < blocks; b++) {
        const float rest = fmaxf(noise[b] - DISTORTION * gains[b], LEAST_REST * noise[b]);
        for (int i = 0; i < CARRIERS; i += 4, at += 4) {
            complex4 response = load_complex(responses + at);
            float4 weight = reciprocal4(DISTORTION * power4(response) + rest + load4(tones + i));
            complex4 share = scaled(times_conjugate(load_complex(carriers + at), response), weight);
            store_complex(matched + at, plus(load_complex(matched + at), share));
            store4(snr + at, load4(snr + at) + power4(response) * weight);
        }
    }
    return mean_gain;
}
