// The loops of _waveforms/trident: timing.py's, and the equaliser's two modes in modulus.py and tracker.py.
//
// A Hermitian matrix is kept as its lower triangle, in rows `width` apart. `width` is a multiple of 4.
#include "sums.h"

enum { STROBES = 16, BLOCK = 32 };

KERNEL void timing_loop(const float *errors, int length, int count, double proportional, double integral, double time,
                        double period, double *times) {
    for (int i = 0; i < count; i++) {
        double strobe = time * STROBES + 0.5, error = strobe >= 0 && strobe < length ? errors[(int)strobe] : 0;
        times[i] = time;
        period += integral * error;
        time += period + proportional * error;
    }
}

INLINE complex64 product(complex64 a, complex64 b) {
    return (complex64){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

// The sum of a[k] times the conjugate of b[k]. Like `add_multiple`, it rounds `count` up to a multiple of 4.
INLINE complex64 dot(const complex64 *a, const complex64 *b, int count) {
    complex4 total = {0};
    for (int k = 0; k < count; k += 4) total = plus(total, times_conjugate(load_complex(a + k), load_complex(b + k)));
    return (complex64){sum4(total.re), sum4(total.im)};
}

INLINE void add_multiple(complex64 *to, const complex64 *from, complex64 gain, int count) {
    const complex4 gains = {splat(gain.re), splat(gain.im)};
    for (int k = 0; k < count; k += 4)
        store_complex(to + k, plus(load_complex(to + k), times(load_complex(from + k), gains)));
}

// `columns` is [size, count]. Entry (i, j) gains the sum of column j times the conjugate of column i.
static void add_moments(const complex64 *columns, int size, int count, float decay, complex64 *moments, int width) {
    for (int i = 0; i < size; i++)
        for (int j = 0; j <= i; j += 2) {
            // Two entries at once share their loads. One may lie past the diagonal, where nothing reads it.
            const complex64 *own = columns + i * count, *left = columns + j * count, *right = left + (j < i) * count;
            complex4 a = {0}, b = {0};
            for (int k = 0; k < count; k += 4) {
                complex4 shared = load_complex(own + k);
                a = plus(a, times_conjugate(load_complex(left + k), shared));
                b = plus(b, times_conjugate(load_complex(right + k), shared));
            }
            float *entries = &moments[i * width + j].re;
            store4(entries, decay * load4(entries) + sums4(a.re, a.im, b.re, b.im));
        }
}

// Forward substitution, on conjugates. `root` keeps the reciprocals of its diagonal.
static void substitute(const complex64 *root, int width, const complex64 *row, int count, complex64 *out) {
    memset(out, 0, width * sizeof *out);
    for (int j = 0; j < count; j++, root += width) {
        complex64 known = dot(out, root, j);
        out[j] = (complex64){(row[j].re - known.re) * root[j].re, (row[j].im - known.im) * root[j].re};
    }
}

// Cholesky's factor of `moments` plus `ridge` on its diagonal.
static void factorise(const complex64 *moments, int size, int width, float ridge, complex64 *root) {
    for (int i = 0; i < size; i++) {
        complex64 *row = root + i * width;
        substitute(root, width, moments + i * width, i, row);
        row[i].re = 1 / sqrtf(fmaxf(moments[i * width + i].re + ridge - dot(row, row, i).re, ridge + 1e-20f));
    }
}

// The conjugate of the solution, from the conjugate of the right-hand side. It is zero from `size` to `width`.
static void solve(const complex64 *root, int size, int width, const complex64 *right, complex64 *out) {
    complex64 rest[width];
    substitute(root, width, right, size, rest);
    memset(out, 0, width * sizeof *out);
    for (int j = size - 1; j >= 0; j--) {
        const complex64 *row = root + j * width;
        out[j] = (complex64){rest[j].re * row[j].re, rest[j].im * row[j].re};
        add_multiple(rest, row, (complex64){-out[j].re, -out[j].im}, j);
    }
}

// `columns` is [tap, symbol], with a multiple of 4 symbols. `weights` is [guess, tap] and `outputs` [guess, symbol].
// `work` holds 2 x taps x (taps + 4) zeros.
KERNEL void fit_modulus(const complex64 *columns, int taps, int count, float ridge, int steps, float stride,
                        int guesses, complex64 *work, complex64 *weights, complex64 *outputs) {
    const int width = (taps + 3) / 4 * 4;
    complex64 *root = work + taps * width, right[width], best[width];
    add_moments(columns, taps, count, 0, work, width);
    factorise(work, taps, width, ridge, root);
    for (int guess = 0; guess < guesses; guess++, weights += taps, outputs += count)
        for (int step = 0;; step++) {
            memset(outputs, 0, count * sizeof *outputs);
            for (int t = 0; t < taps; t++) add_multiple(outputs, columns + t * count, weights[t], count);
            if (step == steps) break;
            for (int k = 0; k < count; k += 4) {
                complex4 y = load_complex(outputs + k);
                store_complex(outputs + k, scaled(y, exp4(-0.5f * log4(power4(y) + 1e-18f))));
            }
            for (int t = 0; t < taps; t++) right[t] = dot(columns + t * count, outputs, count);
            solve(root, taps, width, right, best);
            for (int t = 0; t < taps; t++) {
                weights[t].re += stride * (best[t].re - weights[t].re);
                weights[t].im += stride * (-best[t].im - weights[t].im);
            }
        }
}

INLINE complex64 turning_back(double phase) { return (complex64){cosf((float)phase), -sinf((float)phase)}; }

// Adds `count` symbols' rows to `moments`. Each is the turned inputs, the past decisions and what was `wanted`.
KERNEL void learn_symbols(const complex64 *inputs, int taps, const complex64 *past, int feedback, const double *phases,
                          const complex64 *wanted, const uint8_t *kept, int count, float decay, complex64 *moments,
                          int width) {
    const int size = taps + feedback + 1;
    complex64 columns[size][BLOCK];
    for (int first = 0; first < count; first += BLOCK, decay = 1) {
        memset(columns, 0, sizeof columns);
        for (int k = first; k < least(first + BLOCK, count); k++) {
            if (!kept[k]) continue;
            complex64 turn = turning_back(phases[k]);
            for (int t = 0; t < taps; t++) columns[t][k - first] = product(inputs[k * taps + t], turn);
            for (int t = 0; t < feedback; t++) columns[taps + t][k - first] = past[k + t];
            columns[size - 1][k - first] = wanted[k];
        }
        add_moments(*columns, size, BLOCK, decay, moments, width);
    }
}

typedef struct {
    float ridge, decay, phase_gain, frequency_gain, open, closed, distance_gain, least_distance;
} Settings;

// Equalises one block with `weights`, and returns its mean squared distance from the decisions, which go in `decided`.
// `loop` holds the phase and the frequency. The first `told` of `known` are fed back in place of the decisions.
static float track_block(const complex64 *inputs, int taps, int feedback, const uint8_t *kept, int count,
                         const complex64 *weights, float sureness, const complex64 *known, int told,
                         const Settings *settings, double *loop, complex64 *past, complex64 *symbols, double *phases,
                         complex64 *decided) {
    const float unit = (float)M_SQRT1_2;
    complex64 row[taps + 3];
    float distance = 0;
    int counted = 0;
    memset(row, 0, sizeof row);
    for (int k = 0; k < count; k++) {
        memcpy(row, inputs + k * taps, taps * sizeof *row);
        complex64 turned = product(dot(row, weights, taps), turning_back(loop[0])), y = turned;
        for (int t = 0; t < feedback; t++) {
            complex64 echo = product(past[k + t], (complex64){weights[taps + t].re, -weights[taps + t].im});
            y.re += echo.re, y.im += echo.im;
        }
        if (!kept[k]) y = turned = (complex64){0, 0};
        float4 tanh = 1 - 2 * reciprocal4(1 + exp4(2 * sureness * (float4){y.re, y.im}));
        complex64 soft = k < told ? known[k] : (complex64){unit * tanh[0], unit * tanh[1]};
        past[k + feedback] = soft, symbols[k] = y, phases[k] = loop[0];
        double error = turned.im * (soft.re - y.re) - turned.re * (soft.im - y.im);
        loop[1] += settings->frequency_gain * error;
        loop[0] += loop[1] + settings->phase_gain * error;

        decided[k] = (complex64){copysignf(unit, y.re), copysignf(unit, y.im)};
        complex64 off = {y.re - decided[k].re, y.im - decided[k].im};
        if (kept[k]) distance += off.re * off.re + off.im * off.im, counted++;
    }
    return distance / most(counted, 1);
}

// Tracker.run. `numbers` holds the Settings, and `work` is as large as `moments`.
KERNEL int feedback_equaliser(const complex64 *inputs, int taps, int feedback, const uint8_t *kept, int start,
                              int count, const complex64 *known, int told, const float *numbers, complex64 *moments,
                              int width, complex64 *work, complex64 *past, complex64 *symbols, double *phases) {
    const Settings *settings = (const Settings *)numbers;
    const int size = taps + feedback;
    complex64 weights[width], decided[BLOCK];
    double loop[2] = {phases[start], 0};
    float error = settings->open;
    for (int at = start; at < count; at += BLOCK) {
        const int length = least(BLOCK, count - at), given = least(at, told);
        factorise(moments, size, width, settings->ridge * moments[size * width + size].re, work);
        solve(work, size, width, moments + size * width, weights);
        float sureness = (float)M_SQRT2 / fmaxf(error, settings->least_distance);
        float distance = track_block(inputs + at * taps, taps, feedback, kept + at, length, weights, sureness,
                                     known + given, told - given, settings, loop, past + at, symbols + at, phases + at,
                                     decided);
        error += settings->distance_gain * (distance - error);
        if (!(error <= settings->closed)) return at;
        if (at + length > told)
            learn_symbols(inputs + at * taps, taps, past + at, feedback, phases + at, decided, kept + at, length,
                          settings->decay, moments, width);
    }
    return count;
}
