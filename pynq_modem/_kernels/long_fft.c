// The transforms of _dsp/fourier.py that fft.c cannot do: 4 times any product of 2, 3 and 5, from 16 up.
//
// The form is that of fft.h, but the arrays are the caller's, and twiddles are made as they are needed.
// For the inverse, the first stage swaps real and imaginary parts, and the last swaps them back and scales them.
#include "butterfly.h"
#include "neon_butterflies.h"

// A point on the unit circle that moves in equal steps. Doubles keep it exact over millions of them.
typedef struct { double re, im, step_re, step_im; } Rotor;

INLINE Rotor rotor(double radians) { return (Rotor){1, 0, cos(radians), sin(radians)}; }

// Where it is, in every lane. It then moves on.
INLINE complex4 next(Rotor *r) {
    Rotor was = *r;
    r->re = was.re * was.step_re - was.im * was.step_im, r->im = was.re * was.step_im + was.im * was.step_re;
    return (complex4){splat((float)was.re), splat((float)was.im)};
}

// Four neighbouring butterflies, one in each lane, so the output has to be transposed.
INLINE void open_four(const complex64 *in, int quarter, complex4 once, int inverse, complex64 *out) {
    complex4 x[4], y[4], twice = times(once, once);
    for (int j = 0; j < 4; j++, in += quarter) x[j] = inverse ? swapped(load_complex(in)) : load_complex(in);
    butterfly(x[0], x[1], x[2], x[3], y);
    y[1] = times(y[1], once), y[2] = times(y[2], twice), y[3] = times(y[3], times(once, twice));
    transpose(&y[0].re, &y[1].re, &y[2].re, &y[3].re);
    transpose(&y[0].im, &y[1].im, &y[2].im, &y[3].im);
    for (int k = 0; k < 4; k++) store_complex(out + 4 * k, y[k]);
}

static void opening_stage(const complex64 *restrict in, int size, int inverse, complex64 *restrict out) {
    const double radians = -2 * M_PI / size;
    const int quarter = size / 4, spare = quarter % 4;
    complex64 first[4];
    for (int i = 0; i < 4; i++) first[i] = (complex64){(float)cos(i * radians), (float)sin(i * radians)};
    const complex4 lanes = load_complex(first);
    if (spare) open_four(in, quarter, lanes, inverse, out);  // the next four overlap these
    Rotor first_lane = rotor(4 * radians);
    first_lane.re = cos(spare * radians), first_lane.im = sin(spare * radians);
    for (int p = spare; p < quarter; p += 4)
        open_four(in + p, quarter, times(next(&first_lane), lanes), inverse, out + 4 * p);
}

// The transform of `radix` points. In the odd ones, bins k and -k share their products.
INLINE void small_transform(const complex4 *x, const int radix, complex4 *y) {
    if (radix == 4) return butterfly(x[0], x[1], x[2], x[3], y);
    y[0] = x[0];
    for (int j = 1; j < radix; j++) y[0] = plus(y[0], x[j]);
    if (radix == 2) y[1] = minus(x[0], x[1]);
    for (int k = 1; 2 * k < radix; k++) {
        complex4 even = x[0], odd = {splat(0), splat(0)};
        for (int j = 1; 2 * j < radix; j++) {
            even = plus(even, scaled(plus(x[j], x[radix - j]), splat((float)cos(2 * M_PI * j * k / radix))));
            odd = plus(odd, scaled(minus(x[j], x[radix - j]), splat((float)sin(2 * M_PI * j * k / radix))));
        }
        y[k] = (complex4){even.re + odd.im, even.im - odd.re};
        y[radix - k] = (complex4){even.re - odd.im, even.im + odd.re};
    }
}

// One stage of `run` interleaved transforms, of `n` points each. `run` is a multiple of 4.
INLINE void stage_of(const int radix, const complex64 *restrict in, int n, int run, complex64 *restrict out) {
    const int apart = n / radix * run;
    Rotor twiddle = rotor(-2 * M_PI / n);
    for (int p = 0; p < n / radix; p++, out += (radix - 1) * run) {
        complex4 turn[5];
        turn[1] = next(&twiddle);
        for (int k = 2; k < radix; k++) turn[k] = times(turn[k - 1], turn[1]);
        for (int q = 0; q < run; q += 4, in += 4, out += 4) {
            complex4 x[5], y[5];
            for (int j = 0; j < radix; j++) x[j] = load_complex(in + j * apart);
            small_transform(x, radix, y);
            store_complex(out, y[0]);
            for (int k = 1; k < radix; k++) store_complex(out + k * run, times(y[k], turn[k]));
        }
    }
}

INLINE void stage_of_four(const complex64 *restrict in, int n, int run, complex64 *restrict out) {
#ifdef __arm__
    Rotor twiddle = rotor(-2 * M_PI / n);
    for (int p = 0; p < n / 4; p++, in += run, out += 4 * run) {
        complex64 turns[3] = {{(float)twiddle.re, (float)twiddle.im}};
        next(&twiddle);
        for (int k = 1; k < 3; k++) {
            const complex64 a = turns[k - 1], b = turns[0];
            turns[k] = (complex64){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
        }
        neon_butterflies(in, n / 4 * run, turns, run, out);
    }
#else
    stage_of(4, in, n, run, out);
#endif
}

// Returns the radix that it took from `n`. Fives cost least in the last stage, so they wait.
static int middle_stage(const complex64 *restrict in, int n, int run, complex64 *restrict out) {
    const int radix = n % 4 == 0 ? 4 : n % 2 == 0 ? 2 : n % 3 == 0 ? 3 : 5;
    switch (radix) {
    case 2: stage_of(2, in, n, run, out); break;
    case 3: stage_of(3, in, n, run, out); break;
    case 4: stage_of_four(in, n, run, out); break;
    default: stage_of(5, in, n, run, out);
    }
    return radix;
}

INLINE void last_stage_of(const int radix, const complex64 *in, int run, int inverse, complex64 *out) {
    const float4 scale = splat(1.0f / (run * radix));
    for (int q = 0; q < run; q += 4) {
        complex4 x[5], y[5];
        for (int j = 0; j < radix; j++) x[j] = load_complex(in + j * run + q);
        small_transform(x, radix, y);
        if (inverse)
            for (int k = 0; k < radix; k++) store_complex(out + k * run + q, scaled(swapped(y[k]), scale));
        else
            for (int k = 0; k < radix; k++) store_complex(out + k * run + q, y[k]);
    }
}

// It needs no twiddles, and may work in place.
static void last_stage(const complex64 *in, int n, int run, int inverse, complex64 *out) {
    switch (n) {
    case 2: return last_stage_of(2, in, run, inverse, out);
    case 3: return last_stage_of(3, in, run, inverse, out);
    case 4: return last_stage_of(4, in, run, inverse, out);
    default: return last_stage_of(5, in, run, inverse, out);
    }
}

// Each of `rows` rows of `count` samples is cut or padded to `size`. `work` is that long, and `out` is [row, size].
KERNEL void long_fft(const complex64 *samples, int rows, int count, int size, int inverse, complex64 *work,
                     complex64 *out) {
    for (int row = 0; row < rows; row++, samples += count, out += size) {
        if (count < size) {
            memcpy(out, samples, count * sizeof *out);
            memset(out + count, 0, (size - count) * sizeof *out);
        }
        opening_stage(count < size ? out : samples, size, inverse, work);
        complex64 *from = work, *to = out;
        int n = size / 4;
        while (n > 5) {
            n /= middle_stage(from, n, size / n, to);
            complex64 *done = to;
            to = from, from = done;
        }
        last_stage(from, n, size / n, inverse, out);
    }
}
