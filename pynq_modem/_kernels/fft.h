// Fourier transforms of 16 to 8,192 points, in powers of two.
//
// It is Stockham's radix-4 form, which moves between two arrays and leaves the bins in their natural order.
// For the inverse, the first stage swaps real and imaginary parts, and the last swaps them back and scales them.
#pragma once

#include "butterfly.h"
#include "neon_butterflies.h"
#include "scratch.h"

enum { MOST_POINTS = 8192 };

// exp(-2 pi i k p / n) for k = 1, 2 and 3. A first stage of n points has it in entry n/16 + p/4, with p % 4 as the
// lane, and a later one in entry n/4 + p.
static complex4 first_twiddles[MOST_POINTS / 8][3];
static complex64 later_twiddles[MOST_POINTS / 8][3];
static complex64 silence[MOST_POINTS / 4];

__attribute__((constructor)) static void make_twiddles(void) {
    for (int n = 8; n <= MOST_POINTS; n *= 2)
        for (int p = 0; p < n / 4; p++)
            for (int k = 0; k < 3; k++) {
                const float angle = (float)(-2 * M_PI * (k + 1) * p / n);
                const complex64 turn = {cosf(angle), sinf(angle)};
                complex4 entry = fetch(&first_twiddles[n / 16 + p / 4][k]);
                entry.re[p % 4] = turn.re;
                entry.im[p % 4] = turn.im;
                stash(&first_twiddles[n / 16 + p / 4][k], entry);
                if (n <= MOST_POINTS / 4) later_twiddles[n / 4 + p][k] = turn;
            }
}

// Here the lanes are neighbouring butterflies, so the output has to be transposed.
INLINE void first_stage(const complex64 *const quarters[4], int size, const int inverse, complex4 *out) {
    const complex4 *turn = first_twiddles[size / 16];
#ifdef __arm__
    neon_first_stage(quarters, turn, size, inverse, out);
#else
    const complex64 *in[4] = {quarters[0], quarters[1], quarters[2], quarters[3]};
    for (const complex4 *end = out + size / 4; out != end;) {
        complex4 x[4], y[4];
        for (int j = 0; j < 4; in[j++] += 4) x[j] = inverse ? swapped(load_complex(in[j])) : load_complex(in[j]);
        butterfly(x[0], x[1], x[2], x[3], y);
        for (int k = 1; k < 4; k++) y[k] = times(y[k], fetch(turn++));
        transpose(&y[0].re, &y[1].re, &y[2].re, &y[3].re);
        transpose(&y[0].im, &y[1].im, &y[2].im, &y[3].im);
        for (int k = 0; k < 4; k++) stash(out++, y[k]);
    }
#endif
}

// `run` butterflies that share their twiddles. The inputs of each lie `quarter` apart, and its outputs `run` apart.
INLINE void butterflies(const complex4 *in, int quarter, const complex64 turns[3], int run, complex4 *out) {
#ifdef __arm__
    neon_butterflies((const complex64 *)in, 4 * quarter, turns, 4 * run, (complex64 *)out);
#else
    complex4 turn[3], y[4];
    for (int k = 0; k < 3; k++) turn[k] = (complex4){splat(turns[k].re), splat(turns[k].im)};
    for (const complex4 *end = in + run; in != end; in++, out++) {
        butterfly(in[0], in[quarter], in[2 * quarter], in[3 * quarter], y);
        out[0] = y[0];
        for (int k = 1; k < 4; k++) out[k * run] = times(y[k], turn[k - 1]);
    }
#endif
}

// One stage of 4 x `run` interleaved transforms, of `n` points each.
__attribute__((noinline)) static void middle_stage(const complex4 *in, int n, int run, complex4 *out) {
    for (int p = 0; p < n / 4; p++, in += run, out += 4 * run)
        butterflies(in, n / 4 * run, later_twiddles[n / 4 + p], run, out);
}

// It has 2 or 4 `points` and no twiddles.
INLINE void last_stage(const complex4 *in, const int points, int run, const int inverse, complex64 *out) {
    const float4 scale = splat(0.25f / (run * points));
    for (const complex4 *end = in + run; in != end; in++, out += 4) {
        complex4 y[4] = {plus(fetch(in), fetch(in + run)), minus(fetch(in), fetch(in + run))};
        if (points == 4) butterfly(fetch(in), fetch(in + run), fetch(in + 2 * run), fetch(in + 3 * run), y);
        for (int k = 0; k < points; k++)
            store_complex(out + 4 * k * run, inverse ? scaled(swapped(y[k]), scale) : y[k]);
    }
}

// `length` of the `count` samples from number `first`. They are copied to `room` only if zeros must fill them out.
static const complex64 *piece(const complex64 *samples, int count, int first, int length, complex64 *room) {
    const int begin = most(-first, 0), end = least(count - first, length);
    if (end - begin == length) return samples + first;
    if (end <= begin) return silence;
    memset(room, 0, length * sizeof *room);
    memcpy(room + begin, samples + (first + begin), (end - begin) * sizeof *room);
    return room;
}

INLINE void all_stages(const complex64 *samples, int count, int first, int size, const int inverse, complex64 *out) {
    complex4 one[size / 4], other[size / 4], *from = one, *to = other;
    const complex64 *quarters[4];
    for (int j = 0; j < 4; j++)
        quarters[j] = piece(samples, count, first + j * size / 4, size / 4, (complex64 *)other + j * size / 4);
    first_stage(quarters, size, inverse, from);
    int n = size / 4, run = 1;
    for (; n > 4; n /= 4, run *= 4) {
        middle_stage(from, n, run, to);
        complex4 *done = to;
        to = from;
        from = done;
    }
    if (n == 2) last_stage(from, 2, run, inverse, out);
    else last_stage(from, 4, run, inverse, out);
}

// Each transforms `size` of the `count` samples, from number `first`, which may be negative. Zeros lie outside them.
// `out` may be `samples`.
__attribute__((noinline, unused))
static void transform(const complex64 *samples, int count, int first, int size, complex64 *out) {
    all_stages(samples, count, first, size, 0, out);
}

__attribute__((noinline, unused))
static void inverse_transform(const complex64 *bins, int count, int first, int size, complex64 *out) {
    all_stages(bins, count, first, size, 1, out);
}
