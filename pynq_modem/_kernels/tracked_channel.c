// The cell-by-cell work of _dsp/fading/channel.py, and the still channel's step in _waveforms/coherent/channel.py.
#include "sums.h"

enum { CELL = 32, NOISE_ROUNDS = 3, MOST_NOISE_DROP = 5 };
static const float WEIGHT_FLOOR = 0.05f, LEAST_PRECISION = 1e-5f, LEAST_LIVE = 1e-6f;

INLINE float energy_of(const complex64 *cell) { return sum4(next_energy(&cell, CELL)); }

// `residual` has `blocks` x `block_cells` + `tap_cells` cells, each with its share that is `live` and its weight.
// `probes` is the known energy [block, cell], and `precision` is [block, cell of taps].
KERNEL void weigh_cells(const complex64 *residual, const float *live, const float *probes, int blocks, int block_cells,
                        int tap_cells, float floor, float *weights, float *restrict precision) {
    const int cells = blocks * block_cells + tap_cells;
    float powers[cells + 2], shares[cells + 2], under[cells], total = 0, total_share = 0, greatest = 0;
    powers[0] = powers[cells + 1] = shares[0] = shares[cells + 1] = 0;
    for (int i = 0; i < cells; i++) {
        total += powers[i + 1] = energy_of(residual + i * CELL) / CELL;
        total_share += shares[i + 1] = live[i] + LEAST_LIVE;
    }
    floor += WEIGHT_FLOOR * total / total_share;
    for (int i = 0; i < cells; i++) {
        const float near = powers[i] + 2 * powers[i + 1] + powers[i + 2];
        weights[i] = 1 / (near / (shares[i] + 2 * shares[i + 1] + shares[i + 2]) + floor);
    }
    for (int i = 0; i + 1 < cells; i++) under[i] = (weights[i] * live[i] + weights[i + 1] * live[i + 1]) / 2;
    for (int b = 0; b < blocks; b++)
        for (int t = 0; t < tap_cells; t++) {
            float sum = 0;
            for (int c = 0; c < block_cells; c++) sum += under[b * block_cells + t + c] * probes[b * block_cells + c];
            precision[b * tap_cells + t] = sum;
            greatest = sum > greatest ? sum : greatest;
        }
    const float least_precision = LEAST_PRECISION * greatest + 1e-20f;
    for (int i = 0; i < blocks * tap_cells; i++)
        precision[i] = precision[i] > least_precision ? precision[i] : least_precision;
}

static float weighted_energy(const complex64 *values, const float *weights, int cells) {
    float total = 0;
    for (int i = 0; i < cells; i++) total += weights[i] * energy_of(values + i * CELL);
    return total;
}

static void add_to(const complex64 *values, float gain, complex64 *more, int count) {
    for (int i = 0; i < count; i += 4)
        store_complex(more + i, plus(load_complex(values + i), scaled(load_complex(more + i), splat(gain))));
}

// `change` becomes the new taps, and `effect` the new residual.
KERNEL void take_step(const complex64 *taps, complex64 *change, const float *precision, int tap_cells,
                      const complex64 *residual, complex64 *effect, const float *weights, int cells) {
    const float expected = weighted_energy(change, precision, tap_cells);
    const float actual = weighted_energy(effect, weights, cells);
    const float step = actual > 0 ? fminf(1, expected / actual) : 0;
    add_to(taps, step, change, tap_cells * CELL);
    add_to(residual, -step, effect, cells * CELL);
}

// In the cells from `first` to `stop`. `taps` is [block, tap], and `doubt` has `doubt_cells` cells of symbols.
KERNEL float noise_power(const complex64 *residual, const float *live, int first, int stop, const complex64 *taps,
                         int blocks, int tap_cells, const float *doubt, int doubt_cells, float floor) {
    const int length = doubt_cells + tap_cells + 1;
    float powers[stop], profile[tap_cells], echoes[length], total = 0, total_share = 0;
    for (int i = first; i < stop; i++) {
        total += powers[i] = energy_of(residual + i * CELL) / CELL;
        total_share += live[i] + LEAST_LIVE;
    }
    float noise = total / total_share + floor;
    int doubted = 0;
    memset(echoes, 0, sizeof echoes);
    for (int cell = 0; cell < doubt_cells; cell++) {
        float4 lanes = next4(&doubt);
        for (int i = 4; i < CELL; i += 4) lanes += next4(&doubt);
        const float mean = sum4(lanes) / CELL;
        if (mean == 0) continue;
        for (int t = 0; t < tap_cells && !doubted; t++) {
            profile[t] = 0;
            for (int b = 0; b < blocks; b++) profile[t] += energy_of(taps + (b * tap_cells + t) * CELL) / blocks;
        }
        doubted = 1;
        for (int t = 0; t < tap_cells; t++) echoes[cell + 1 + t] += mean * profile[t];
    }
    for (int round = 0; round < NOISE_ROUNDS && doubted; round++) {
        total = total_share = 0;
        for (int i = first; i < stop; i++) {
            const float echo = (echoes[i] + echoes[i + 1]) / 2, share = live[i] + LEAST_LIVE;
            const float trust = noise / (noise + echo), weight = share * trust * trust;
            total += (powers[i] / share - echo) * weight;
            total_share += weight;
        }
        noise = fmaxf(fmaxf(total / total_share, noise / MOST_NOISE_DROP), floor);
    }
    return noise;
}

// A tap is believed over `strong` times its noise, or in a cell whose mean is over `echoing`. Returns the gains' sum.
KERNEL float still_change(const complex64 *taps, const complex64 *slope, const float *precision, int cells,
                          float strong, float echoing, complex64 *change) {
    float4 fitted = splat(0);
    for (int cell = 0; cell < cells; cell++, taps += CELL, slope += CELL, change += CELL) {
        const float4 reach = splat(1 / precision[cell]);
        float4 snr[CELL / 4], total = splat(0);
        for (int i = 0; i < CELL; i += 4) {
            const complex4 look = plus(load_complex(taps + i), scaled(load_complex(slope + i), reach));
            store_complex(change + i, look);
            snr[i / 4] = power4(look) * precision[cell];
            total += min4(snr[i / 4], splat(4 * strong));
        }
        const float typical = sum4(total) / CELL;
        const float4 shared = splat(typical > echoing ? 1 - 1 / typical : 0);
        for (int i = 0; i < CELL; i += 4) {
            const float4 gain = choose(snr[i / 4] > strong, 1 - reciprocal4(snr[i / 4]), shared);
            fitted += gain;
            store_complex(change + i, minus(scaled(load_complex(change + i), gain), load_complex(taps + i)));
        }
    }
    return sum4(fitted);
}
