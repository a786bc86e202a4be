// The belief propagation of _coding/symbol_code.py.
#include "butterfly.h"

enum { VALUES = 64, VECTORS = VALUES / 4, REPEATS = 3, MOST_DEGREE = 16, FEW_OF = 3, MENDINGS = 3 };
static const float LEAST_NEWS = 1e-6f;

// A number for each value of a symbol.
typedef union {
    float4 vectors[VECTORS];
    float values[VALUES];
} chances;

INLINE void hadamard4(float4 *v, int step) {
    float4 a = v[0] + v[step];
    float4 b = v[0] - v[step];
    float4 c = v[2 * step] + v[3 * step];
    float4 d = v[2 * step] - v[3 * step];
    v[0] = a + c;
    v[step] = b + d;
    v[2 * step] = a - c;
    v[3 * step] = b - d;
}

// It leaves each four vectors transposed, which a second call undoes.
static void hadamard(chances *x) {
    for (int v = 0; v < 4; v++) hadamard4(x->vectors + v, 4);
    for (float4 *v = x->vectors; v < x->vectors + VECTORS; v += 4) {
        hadamard4(v, 1);
        transpose(v, v + 1, v + 2, v + 3);
        hadamard4(v, 1);
    }
}

// A symbol's prior times the news on its `edges`.
INLINE void believe(const float *prior, const float *news, const int32_t *edges, chances *belief) {
    const float *a = news + edges[0] * VALUES;
    const float *b = news + edges[1] * VALUES;
    const float *c = news + edges[2] * VALUES;
    for (int at = 0; at < VALUES; at += 4)
        belief->vectors[at / 4] = load4(prior + at) * load4(a + at) * load4(b + at) * load4(c + at);
}

static uint8_t likeliest(const chances *belief) {
    float4 tops = belief->vectors[0];
    for (int v = 1; v < VECTORS; v++) tops = max4(tops, belief->vectors[v]);
    int lane = 0, best;
    for (int other = 1; other < 4; other++) lane = tops[other] > tops[lane] ? other : lane;
    for (best = lane; best + 4 < VALUES && belief->values[best] != tops[lane];) best += 4;
    return (uint8_t)best;
}

typedef struct {
    const float *priors;
    const int32_t *firsts, *symbols;
    const uint8_t *weights;
    const int32_t *edges;
    const uint8_t *times;
    float *news;
} decoder;

static int fails(const decoder *d, int check, const uint8_t *word) {
    int sum = 0;
    for (int e = d->firsts[check]; e < d->firsts[check + 1]; e++)
        sum ^= d->times[d->weights[e] * VALUES + word[d->symbols[e]]];
    return sum != 0;
}

static int count_failing(const decoder *d, int checks, const uint8_t *word) {
    int failing = 0;
    for (int check = 0; check < checks; check++) failing += fails(d, check, word);
    return failing;
}

static void decide(const decoder *d, int length, uint8_t *word) {
    for (int symbol = 0; symbol < length; symbol++) {
        chances belief;
        believe(d->priors + symbol * VALUES, d->news, d->edges + symbol * REPEATS, &belief);
        word[symbol] = likeliest(&belief);
    }
}

// Each edge hears of the product of all the others' spectra: those `before` it, and those `after` it.
static void update_check(const decoder *d, int check) {
    const int first = d->firsts[check];
    const int degree = d->firsts[check + 1] - first;
    chances spectra[MOST_DEGREE], before[MOST_DEGREE + 1], after, work;
    for (int at = 0; at < degree * VALUES; at += 4) store4(d->news + first * VALUES + at, splat(1));
    for (int v = 0; v < VECTORS; v++) {
        before[0].vectors[v] = splat(1.0f / VALUES);
        after.vectors[v] = splat(1);
    }

    for (int e = 0; e < degree; e++) {
        const int symbol = d->symbols[first + e];
        const uint8_t *products = d->times + d->weights[first + e] * VALUES;
        believe(d->priors + symbol * VALUES, d->news, d->edges + symbol * REPEATS, &work);
#pragma GCC unroll 16
        for (int value = 0; value < VALUES; value++) spectra[e].values[products[value]] = work.values[value];
        hadamard(spectra + e);
        const float4 scale = splat(1 / spectra[e].values[0]);
        for (int v = 0; v < VECTORS; v++) {
            spectra[e].vectors[v] *= scale;
            before[e + 1].vectors[v] = before[e].vectors[v] * spectra[e].vectors[v];
        }
    }
    for (int e = degree - 1; e >= 0; e--) {
        const uint8_t *products = d->times + d->weights[first + e] * VALUES;
        for (int v = 0; v < VECTORS; v++) {
            work.vectors[v] = before[e].vectors[v] * after.vectors[v];
            after.vectors[v] *= spectra[e].vectors[v];
        }
        hadamard(&work);
        for (int v = 0; v < VECTORS; v++) work.vectors[v] = max4(work.vectors[v], splat(LEAST_NEWS));
#pragma GCC unroll 16
        for (int value = 0; value < VALUES; value++)
            d->news[(first + e) * VALUES + value] = work.values[products[value]];
    }
}

// `priors` is [symbol, VALUES]. The next four arrays are the graph's, and `times` is the field's multiplication table.
// `news` is [edge, VALUES] with one row more, and starts as ones.
KERNEL void symbol_code_decode(const float *priors, int length, const int32_t *firsts, const int32_t *symbols,
                               const uint8_t *weights, const int32_t *edges, int checks, const uint8_t *times,
                               int iterations, float *news, uint8_t *word) {
    const decoder d = {priors, firsts, symbols, weights, edges, times, news};
    decide(&d, length, word);
    int failing = count_failing(&d, checks, word);
    for (int pass = 0; pass < MENDINGS && iterations && failing && failing <= checks / FEW_OF; pass++) {
        for (int check = 0; check < checks; check++)
            if (fails(&d, check, word)) update_check(&d, check);
        decide(&d, length, word);
        failing = count_failing(&d, checks, word);
    }
    for (int pass = 0; pass < iterations && failing; pass++) {
        for (int step = 0; step < checks; step++) update_check(&d, pass % 2 ? checks - 1 - step : step);
        decide(&d, length, word);
        failing = count_failing(&d, checks, word);
    }
}

INLINE float4 greatest(const float *soft) {
    float4 top = next4(&soft);
    for (int v = 1; v < VECTORS; v++) top = max4(top, next4(&soft));
    top = max4(top, SHUFFLE(int4, top, top, 2, 3, 0, 1));
    return max4(top, SHUFFLE(int4, top, top, 1, 0, 3, 2));
}

// `soft` and `out` are [symbol, VALUES].
KERNEL void relative_chances(const float *soft, int symbols, float floor, float *out) {
    for (int symbol = 0; symbol < symbols; symbol++) {
        const float4 top = greatest(soft);
        for (int v = 0; v < VECTORS; v++, out += 4) {
            const float4 chance = exp4(next4(&soft) - top);
            store4(out, choose(chance > floor, chance, splat(floor)));
        }
    }
}

// The sum of the entropies of `soft` [symbol, VALUES] times `scale`, for _coding/margin.py.
KERNEL float entropy(const float *soft, int symbols, float scale, float surest) {
    float sum = 0;
    for (int symbol = 0; symbol < symbols; symbol++) {
        const float4 top = greatest(soft);
        float4 total = splat(0), weighted = splat(0);
        for (int v = 0; v < VECTORS; v++) {
            const float4 relative = max4((next4(&soft) - top) * scale, splat(-surest)), chance = exp4(relative);
            total += chance;
            weighted += chance * relative;
        }
        sum += logf(sum4(total)) - sum4(weighted) / sum4(total);
    }
    return sum;
}
