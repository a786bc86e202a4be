// The interpolator and the oscillator of _dsp/resample.py.
#include "kernel.h"

#ifdef __AVX2__
// Four samples fill a vector just as they lie, and each weight is doubled to meet them.
INLINE complex64 dot(const complex64 *near, const float *weights, const int taps) {
    const __m256i doubling = _mm256_setr_epi32(0, 0, 1, 1, 2, 2, 3, 3);
    __m256 total = {0};
#pragma GCC unroll 8
    for (int k = 0; k < taps; k += 4) {
        const __m256 doubled = _mm256_permutevar8x32_ps(_mm256_castps128_ps256(load4(weights + k)), doubling);
        total += _mm256_loadu_ps(&near[k].re) * doubled;
    }
    float4 pairs = _mm256_castps256_ps128(total) + _mm256_extractf128_ps(total, 1);
    pairs += SHUFFLE(int4, pairs, pairs, 2, 3, 0, 1);
    return (complex64){pairs[0], pairs[1]};
}
#else
INLINE complex64 dot(const complex64 *near, const float *weights, const int taps) {
    complex4 total = scaled(next_complex(&near), next4(&weights));
#pragma GCC unroll 8
    for (int k = 4; k < taps; k += 4) total = plus(total, scaled(next_complex(&near), next4(&weights)));
    return sum_complex(total);
}
#endif

static complex64 dot_at_an_end(const complex64 *signal, int length, int first, const float *weights, int taps) {
    complex64 total = {0, 0};
    for (int k = most(-first, 0); k < least(taps, length - first); k++)
        total.re += signal[first + k].re * weights[k], total.im += signal[first + k].im * weights[k];
    return total;
}

INLINE void read_all(const complex64 *signal, int length, const double *positions, int count, const float *bank,
                     int phases, const int taps, complex64 *out) {
    // Positions are shifted by `taps` to make them positive, and by half a phase to round them.
    const double shift = taps + 0.5 / phases, end = length + 2.0 * taps;
    for (int i = 0; i < count; i++) {
        double position = positions[i] + shift;
        if (!(position > 0 && position < end)) {
            out[i] = (complex64){0, 0};
            continue;
        }
        int whole = (int)position, first = whole - taps - (taps / 2 - 1);
        const float *weights = bank + least((int)((position - whole) * phases), phases - 1) * taps;
        int inside = first >= 0 && first + taps <= length;
        out[i] = inside ? dot(signal + first, weights, taps) : dot_at_an_end(signal, length, first, weights, taps);
    }
}

// `bank` is [phase, tap], and `taps` is a multiple of 4.
KERNEL void interpolate(const complex64 *signal, int length, const double *positions, int count, const float *bank,
                        int phases, int taps, complex64 *out) {
    // The usual lengths get loops of their own, unrolled.
    if (taps == 16) read_all(signal, length, positions, count, bank, phases, 16, out);
    else if (taps == 32) read_all(signal, length, positions, count, bank, phases, 32, out);
    else read_all(signal, length, positions, count, bank, phases, taps, out);
}

// exp(2 pi j x) for x from -1 to 1, to 1 part in a million: a series for half the angle, squared.
INLINE complex4 phasor(float4 x) {
    x -= choose(x > 0.5f, splat(1), choose(x < -0.5f, splat(-1), splat(0)));
    float4 a = x * (float)M_PI, a2 = a * a;
    float4 sine = a * (1 + a2 * (-0.16666657f + a2 * (8.3330173e-3f + a2 * (-1.9806615e-4f + a2 * 2.6000547e-6f))));
    float4 cosine = 1 + a2 * (-0.49999932f + a2 * (4.1663989e-2f + a2 * (-1.3855927e-3f + a2 * 2.3194386e-5f)));
    return (complex4){cosine * cosine - sine * sine, 2 * sine * cosine};
}

INLINE float fraction(double cycles) { return (float)(fabs(cycles) < 2e9 ? cycles - (int)cycles : fmod(cycles, 1)); }

// out = values x gain x exp(2 pi j cycles), or the last factor alone if not `multiply`. `out` may be `values`.
KERNEL void turn(const complex64 *values, int multiply, float gain, const double *cycles, int count, complex64 *out) {
    enum { RUN = 256 };
    float fractions[RUN] = {0};
    complex64 turned[RUN];
    for (int first = 0; first < count; first += RUN) {
        int run = most(least(RUN, count - first), 0);
        for (int i = 0; i < run; i++) fractions[i] = fraction(cycles[first + i]);
        if (multiply) memcpy(turned, values + first, run * sizeof *turned);
        for (int i = 0; i < run; i += 4) {
            complex4 turn = phasor(load4(fractions + i));
            store_complex(turned + i, multiply ? times(scaled(load_complex(turned + i), splat(gain)), turn) : turn);
        }
        memcpy(out + first, turned, run * sizeof *turned);
    }
}

enum { LINE = 128, FRACTION_BITS = 20 };

// Positions move in equal steps here, so integers can count them. All that is read must lie inside the signal.
INLINE void step_along(const complex64 *signal, double position, double step, int count, const float *bank, int phases,
                       const int taps, complex64 *out) {
    const uint32_t one = 1 << FRACTION_BITS, stride = (uint32_t)(step * one + 0.5);
    uint32_t at = (uint32_t)((position - (int)position + 0.5 / phases) * one);
    signal += (int)position - (taps / 2 - 1);
    for (int i = 0; i < count; i++, at += stride)
        out[i] = dot(signal + at / one, bank + at % one * phases / one * taps, taps);
}

// Up to LINE outputs.
static void read_line(const complex64 *signal, int length, double position, double step, int count, const float *bank,
                      int phases, int taps, complex64 *out) {
    if (position > taps && step >= 0 && step < 8 && position + step * count + taps < length && phases <= 4096) {
        if (taps == 16) step_along(signal, position, step, count, bank, phases, 16, out);
        else if (taps == 32) step_along(signal, position, step, count, bank, phases, 32, out);
        else step_along(signal, position, step, count, bank, phases, taps, out);
    } else {
        double positions[LINE];
        for (int i = 0; i < count; i++) positions[i] = position + i * step;
        interpolate(signal, length, positions, count, bank, phases, taps, out);
    }
}

// `values` has room for a multiple of 4.
static void turn_line(complex64 *values, int count, float gain, double cycles, double step) {
    const complex4 rotation = phasor(splat(fraction(4 * step)));
    const float4 lanes = {fraction(cycles), fraction(cycles + step), fraction(cycles + 2 * step),
                          fraction(cycles + 3 * step)};
    complex4 turn = scaled(phasor(lanes), splat(gain));
    for (int i = 0; i < count; i += 4, turn = times(turn, rotation))
        store_complex(values + i, times(load_complex(values + i), turn));
}

// `course` is [3, knot]: the rising numbers of outputs, from 0 or less to `count` or more, and their positions and
// their cycles. `out` is zero past the last knot.
KERNEL void read_along(const complex64 *signal, int length, const double *course, int knots, const float *bank,
                       int phases, int taps, float gain, int count, complex64 *out) {
    const double *numbers = course, *positions = course + knots, *cycles = course + 2 * knots;
    complex64 line[LINE] = {0};
    int done = 0;
    for (int k = 0; k + 1 < knots; k++) {
        const double span = numbers[k + 1] - numbers[k];
        const double step = (positions[k + 1] - positions[k]) / span, turning = (cycles[k + 1] - cycles[k]) / span;
        while (done < count && done < numbers[k + 1]) {
            const int run = (int)ceil(fmin(numbers[k + 1] - done, least(LINE, count - done)));
            const double past = done - numbers[k];
            read_line(signal, length, positions[k] + past * step, step, run, bank, phases, taps, line);
            turn_line(line, run, gain, cycles[k] + past * turning, turning);
            memcpy(out + done, line, run * sizeof *out);
            done += run;
        }
    }
    memset(out + done, 0, (count - done) * sizeof *out);
}
