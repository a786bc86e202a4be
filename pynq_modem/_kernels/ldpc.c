// The encoder and the layered min-sum decoder of _coding/ldpc.py. Each lane of a vector does one check of a layer.
//
// A word is COLUMNS columns of `side` bits, and `side` is a multiple of 8 up to MOST_SIDE. `edges` holds, for each
// layer, its count of columns and then each column and its turn.
#include "shorts.h"

enum { COLUMNS = 24, MOST_SIDE = 96, MOST_DEGREE = 11, MOST_EDGES = 81, SUREST = 1023 };

// A column's beliefs from its bit number `turn` onwards, twice round, so that they can be read from any bit in one
// run. A last vector that reaches past `side` only does the first checks again.
typedef struct {
    int16_t *beliefs;
    int turn;
} Column;

// A layer writes its columns to spare rings, and takes their old ones in exchange.
typedef struct {
    int side;
    Column columns[COLUMNS];
    int16_t *spares[MOST_DEGREE];
    int16_t rings[COLUMNS + MOST_DEGREE][2 * MOST_SIDE] __attribute__((aligned(2 * LANES)));
} Word;

INLINE const int16_t *read_from(const Word *word, int column, int turn) {
    int ahead = turn - word->columns[column].turn;
    return word->columns[column].beliefs + (ahead < 0 ? ahead + word->side : ahead);
}

INLINE void store_twice(int16_t *ring, int side, shorts beliefs) {
    store_shorts(ring, beliefs);
    store_shorts(ring + side, beliefs);
}

static void begin(Word *word, const float *soft, int side, float scale) {
    int16_t levels[COLUMNS * MOST_SIDE];
    quantise(soft, COLUMNS * side, scale, 0, SUREST, levels);
    word->side = side;
    for (int c = 0; c < COLUMNS; c++) {
        word->columns[c] = (Column){word->rings[c], 0};
        for (int i = 0; i < side; i += 8) {
            memcpy(word->rings[c] + i, levels + c * side + i, 8 * sizeof *levels);
            memcpy(word->rings[c] + side + i, levels + c * side + i, 8 * sizeof *levels);
        }
        if (side % LANES) memcpy(word->rings[c] + 2 * side, word->rings[c], 8 * sizeof *levels);
    }
    for (int e = 0; e < MOST_DEGREE; e++) word->spares[e] = word->rings[COLUMNS + e];
}

static int checks_hold(const Word *word, const int32_t *edges, int layers) {
    for (int layer = 0; layer < layers; layer++) {
        shorts signs[MOST_SIDE / LANES] = {0};
        for (int left = *edges++; left; left--, edges += 2) {
            const int16_t *beliefs = read_from(word, edges[0], edges[1]);
#pragma GCC unroll 12
            for (int v = 0; v < MOST_SIDE / LANES; v++)
                if (v * LANES < word->side) signs[v] ^= load_shorts(beliefs + v * LANES);
        }
        for (int v = 1; v < MOST_SIDE / LANES; v++) signs[0] |= signs[v];
        int16_t failed = 0;
        for (int lane = 0; lane < LANES; lane++) failed |= signs[0][lane];
        if (failed < 0) return 0;
    }
    return 1;
}

// `told` is [vector, edge]: what each check last told each of its bits. It is returned moved on past this layer.
INLINE int16_t *update_layer(Word *word, const int32_t *edges, const int degree, int16_t *told) {
    const int side = word->side;
    const int16_t *from[MOST_DEGREE];
    int16_t *to[MOST_DEGREE];
    for (int e = 0; e < degree; e++) {
        Column *column = word->columns + edges[2 * e];
        from[e] = read_from(word, edges[2 * e], edges[2 * e + 1]);
        to[e] = word->spares[e];
        word->spares[e] = column->beliefs;
        *column = (Column){to[e], edges[2 * e + 1]};
    }
    for (int i = 0; i < side; i += LANES, told += degree * LANES) {
        shorts others[MOST_DEGREE];
        shorts signs = {0};
        shorts smallest = signs + SUREST;
        shorts second = smallest;
#pragma GCC unroll 11
        for (int e = 0; e < degree; e++) {
            others[e] = load_shorts(from[e] + i) - load_shorts(told + e * LANES);
            signs ^= others[e];
            second = min_shorts(second, max_shorts(smallest, abs_shorts(others[e])));
            smallest = min_shorts(smallest, abs_shorts(others[e]));
        }
        const shorts odd = signs >> 15;
        const shorts usual = ((smallest * 13 >> 4) ^ odd) - odd;
        const shorts to_weakest = ((second * 13 >> 4) ^ odd) - odd;
#pragma GCC unroll 11
        for (int e = 0; e < degree; e++) {
            shorts negative = others[e] >> 15;
            shorts news = (choose_shorts(abs_shorts(others[e]) == smallest, to_weakest, usual) ^ negative) - negative;
            store_shorts(told + e * LANES, news);
            store_twice(to[e] + i, side, others[e] + news);
        }
    }
    return told;
}

static void decode(Word *word, const int32_t *edges, int layers, int iterations) {
    int16_t all_told[MOST_EDGES * MOST_SIDE] __attribute__((aligned(2 * LANES)));
    for (int pass = 0; pass < iterations && !checks_hold(word, edges, layers); pass++) {
        if (pass == 0) memset(all_told, 0, MOST_EDGES * ((word->side + LANES - 1) & -LANES) * sizeof *all_told);
        int16_t *told = all_told;
        const int32_t *at = edges;
        for (int layer = 0; layer < layers; layer++, at += 1 + 2 * at[0])
            switch (at[0]) {  // each degree that the codes have gets a loop of its own, unrolled
            case 6: told = update_layer(word, at + 1, 6, told); break;
            case 7: told = update_layer(word, at + 1, 7, told); break;
            case 10: told = update_layer(word, at + 1, 10, told); break;
            default: told = update_layer(word, at + 1, 11, told);
            }
    }
}

// `soft` is [word, bit], and becomes beliefs when multiplied by `scale`. `bits` is [word, data bit].
KERNEL void ldpc_decode(const float *soft, int words, float scale, int side, const int32_t *edges, int layers,
                        int iterations, uint8_t *bits) {
    Word word;
    for (; words > 0; words--, soft += COLUMNS * side) {
        begin(&word, soft, side, scale);
        decode(&word, edges, layers, iterations);
        for (int c = 0; c < COLUMNS - layers; c++, bits += side) {
            const int16_t *restrict beliefs = read_from(&word, c, 0);
            for (int i = 0; i < side; i++) bits[i] = (uint16_t)beliefs[i] >> 15;
        }
    }
}

// The same, but it gives the beliefs in all of each word's bits, divided by `scale` again.
KERNEL void ldpc_beliefs(const float *soft, int words, float scale, int side, const int32_t *edges, int layers,
                         int iterations, float *after) {
    const float back = 1 / scale;
    Word word;
    for (; words > 0; words--, soft += COLUMNS * side) {
        begin(&word, soft, side, scale);
        decode(&word, edges, layers, iterations);
        for (int c = 0; c < COLUMNS; c++, after += side) {
            const int16_t *beliefs = read_from(&word, c, 0);
            for (int i = 0; i < side; i++) after[i] = beliefs[i] * back;
        }
    }
}

// Adds a column's bits to `total`, from its bit number `turn` onwards and round to the start again.
static void add_turned(const uint8_t *column, int side, int turn, uint8_t *restrict total) {
    uint8_t twice[2 * MOST_SIDE];
    memcpy(twice, column, side);
    memcpy(twice + side, column, turn);
    for (int i = 0; i < side; i++) total[i] ^= twice[turn + i];
}

// `data` is [word, data bit], and `coded` is [word, bit].
KERNEL void ldpc_encode(const uint8_t *data, int words, int side, const int32_t *edges, int layers, uint8_t *coded) {
    const int first = COLUMNS - layers;
    for (; words > 0; words--, data += first * side, coded += COLUMNS * side) {
        uint8_t sums[COLUMNS / 2][MOST_SIDE] = {0};
        uint8_t *parity = coded + first * side;
        memcpy(coded, data, first * side);
        memset(parity, 0, side);
        const int32_t *at = edges;
        for (int layer = 0; layer < layers; layer++) {
            for (int left = *at++; left; left--, at += 2)
                if (at[0] < first) add_turned(coded + at[0] * side, side, at[1], sums[layer]);
            add_turned(sums[layer], side, 0, parity);
        }
        at = edges;
        for (int layer = 0; layer < layers - 1; layer++) {
            for (int left = *at++; left; left--, at += 2)
                if (at[0] >= first && left > 1) add_turned(coded + at[0] * side, side, at[1], sums[layer]);
            memcpy(parity + (layer + 1) * side, sums[layer], side);
        }
    }
}
