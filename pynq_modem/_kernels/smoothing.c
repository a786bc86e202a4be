// The smoother of _dsp/fading/smoothing.py, one cell of 32 taps at a time, so that all stays in the cache.
#include "decay.h"
#include "scratch.h"

// A cell is 8 complex4 of taps, or 4 of plain numbers, which use both halves.
enum { CELL = 32, WIDE = CELL / 4, NARROW = CELL / 8, RATES = 7, POWERS = 13, MODELS = RATES * POWERS };

INLINE complex4 by_halves(complex4 a, complex4 b) { return (complex4){a.re * b.re, a.im * b.im}; }

INLINE complex4 fetch_next(const complex4 **from) {
#ifdef __arm__
    return next_complex((const complex64 **)from);
#else
    return *(*from)++;
#endif
}

// out[rows][width] = matrix[rows][inner] x values[inner][width], two rows by two complex4 at a time.
static void product(const float *matrix, int row_step, int inner_step, int rows, int inner, const complex4 *values,
                    int width, complex4 *out) {
    for (int row = 0; row < rows; row += 2)
        for (int v = 0, next = least(row + 1, rows - 1); v < width; v += 2) {
            complex4 upper[2] = {0}, lower[2] = {0};
            const float *a = matrix + row * row_step, *b = matrix + next * row_step;
            const complex4 *from = values + v;
            for (int i = inner; i > 0; i--, from += width - 2) {
                for (int k = 0; k < 2; k++) {
                    complex4 value = fetch_next(&from);
                    upper[k] = plus(upper[k], scaled(value, splat(*a)));
                    lower[k] = plus(lower[k], scaled(value, splat(*b)));
                }
                a += inner_step, b += inner_step;
            }
            for (int k = 0; k < 2; k++) {
                stash(out + row * width + v + k, upper[k]);
                stash(out + next * width + v + k, lower[k]);
            }
        }
}

// Each tap's total likelihood over the models, weighed by `prior`, as its reciprocal.
INLINE void shares(complex4 likelihood[MODELS][NARROW], const float *prior, complex4 *share) {
    complex4 total[NARROW] = {0};
    for (int model = 0; model < MODELS; model++)
        for (int v = 0; v < NARROW; v++)
            total[v] = plus(total[v], scaled(fetch(likelihood[model] + v), splat(prior[model])));
    for (int v = 0; v < NARROW; v++) share[v] = (complex4){reciprocal4(total[v].re), reciprocal4(total[v].im)};
}

// Turns log-likelihoods, less their `costs`, into beliefs.
static void vote(complex4 table[MODELS][NARROW], const float *costs, const float *first_prior, int votes) {
    float prior[MODELS];
    complex4 share[NARROW];
    memcpy(prior, first_prior, sizeof prior);
    for (int v = 0; v < NARROW; v++) {
        complex4 best = {0};  // the empty model's
        for (int model = 0; model < MODELS; model++) {
            complex4 value = fetch(table[model] + v);
            best = (complex4){max4(best.re, value.re - costs[model]), max4(best.im, value.im - costs[model])};
        }
        for (int model = 0; model < MODELS; model++) {
            const complex4 value = minus(fetch(table[model] + v), best);
            const float4 re = max4(value.re - costs[model], splat(-30)), im = max4(value.im - costs[model], splat(-30));
            stash(table[model] + v, (complex4){decayed(re), decayed(im)});
        }
    }
    for (int round = 0; round < votes; round++) {
        shares(table, prior, share);
        for (int model = 0; model < MODELS; model++) {
            complex4 support = by_halves(fetch(table[model]), share[0]);
            for (int v = 1; v < NARROW; v++) support = plus(support, by_halves(fetch(table[model] + v), share[v]));
            prior[model] = prior[model] * sum4(support.re + support.im) + 1e-6f;
        }
    }
    shares(table, prior, share);
    for (int model = 0; model < MODELS; model++)
        for (int v = 0; v < NARROW; v++)
            stash(table[model] + v, scaled(by_halves(fetch(table[model] + v), share[v]), splat(prior[model])));
}

// `taps`, `slope` and `change` are [block, tap]; `reach` is [block, cell].
// The modes of rate r are those from firsts[r] to firsts[r + 1], and `gains` is [power, mode].
KERNEL void smooth_taps(const complex64 *taps, const complex64 *slope, const float *reach, const float *scale,
                        int blocks, int cells, const float *into_modes, const float *from_modes, const int32_t *firsts,
                        const float *gains, const float *costs, const float *prior, int votes, complex64 *change) {
    const int modes = firsts[RATES];
    complex4 looks[blocks][WIDE], parts[modes][WIDE], by_mode[modes][NARROW], table[MODELS][NARROW];
    for (int cell = 0; cell < cells; cell++) {
        const float4 gain = splat(scale[cell]), back = splat(1 / scale[cell]);
        for (int b = 0, at = cell; b < blocks; b++, at += cells)
            for (int v = 0, k = at * CELL; v < WIDE; v++, k += 4) {
                complex4 look = plus(load_complex(taps + k), scaled(load_complex(slope + k), splat(reach[at])));
                stash(looks[b] + v, scaled(look, gain));
            }
        product(into_modes, blocks, 1, modes, blocks, *looks, WIDE, *parts);
        for (int m = 0; m < modes; m++)
            for (int v = 0; v < NARROW; v++)
                stash(by_mode[m] + v, (complex4){power4(fetch(parts[m] + 2 * v)), power4(fetch(parts[m] + 2 * v + 1))});
        for (int r = 0, first = 0; r < RATES; first = firsts[++r])
            product(gains + first, modes, 1, POWERS, firsts[r + 1] - first, by_mode[first], NARROW, table[r * POWERS]);
        vote(table, costs, prior, votes);
        for (int r = 0, first = 0; r < RATES; first = firsts[++r])
            product(gains + first, 1, modes, firsts[r + 1] - first, POWERS, table[r * POWERS], NARROW, by_mode[first]);
        for (int m = 0; m < modes; m++)
            for (int v = 0; v < NARROW; v++) {
                complex4 *pair = parts[m] + 2 * v, kept = fetch(by_mode[m] + v);
                stash(pair, scaled(fetch(pair), kept.re)), stash(pair + 1, scaled(fetch(pair + 1), kept.im));
            }
        product(from_modes, modes, 1, blocks, modes, *parts, WIDE, *looks);
        for (int b = 0, at = cell; b < blocks; b++, at += cells)
            for (int v = 0, k = at * CELL; v < WIDE; v++, k += 4)
                store_complex(change + k, minus(scaled(fetch(looks[b] + v), back), load_complex(taps + k)));
    }
}
