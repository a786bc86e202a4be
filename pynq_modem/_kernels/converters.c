// The down-converter, the up-converter and the meters of _fabric/model/, bit for bit.
#include <stdlib.h>

#include "products.h"

enum { MIXER_SHIFT = 9, BAND_SHIFT = 5, BAND_LIMIT = 1 << 24, CLIP = 0x7F00 };

// Some bits of each mixed sample. `waves` has the cosine in the lower half of each word, and minus the sine above it.
static void mix(const int16_t *adc, int count, const int32_t *waves, uint32_t phase, uint32_t step, int shift,
                int32_t mask, int16_t *restrict in_phase, int16_t *restrict quadrature) {
    enum { RUN = 512 };
    const int32_t half = 1 << (MIXER_SHIFT - 1);
    int32_t wave[RUN];
    for (; count > 0; count -= RUN, adc += RUN, in_phase += RUN, quadrature += RUN) {
        int run = least(RUN, count);
        for (int i = 0; i < run; i++, phase += step) wave[i] = waves[phase >> 22];
        for (int i = 0; i < run; i++) {
            in_phase[i] = ((int16_t)wave[i] * adc[i] + half) >> (MIXER_SHIFT + shift) & mask;
            quadrature[i] = ((wave[i] >> 16) * adc[i] + half) >> (MIXER_SHIFT + shift) & mask;
        }
    }
}

// Adds what one input gives to `sums`, which is [output, input, I and Q], from output `row` of a period on.
// `taps`, `starts` and the five numbers after them are a resampler_taps.Rows. `work` holds 2 x (count + 4 x length).
//
// A mixed sample has 18 bits, so it is filtered a digit at a time. Quiet water has only one.
KERNEL void down_convert(const int16_t *adc, int count, const int32_t *waves, uint32_t phase, uint32_t step,
                         const int16_t *taps, const int32_t *starts, int rows, int length, int excess_at,
                         int excess_length, int digit_bits, int period, int into_period, int row, int outputs,
                         int input, int16_t *work, int64_t *sums) {
    const int margin = 2 * length, padded = count + 2 * margin;
    int16_t *in_phase = work + margin, *quadrature = in_phase + padded;
    memset(work, 0, margin * sizeof *work);
    memset(in_phase + count, 0, 2 * margin * sizeof *work);
    memset(quadrature + count, 0, margin * sizeof *work);
    int16_t lowest = 0, highest = 0;
    for (int i = 0; i < count; i++) {
        lowest = adc[i] < lowest ? adc[i] : lowest;
        highest = adc[i] > highest ? adc[i] : highest;
    }
    const int largest = 4 * most(-lowest, highest);
    for (int shift = 0, top = 0; !top; shift += digit_bits) {
        top = largest >> shift < 1 << digit_bits;
        mix(adc, count, waves, phase, step, shift, top ? -1 : (1 << digit_bits) - 1, in_phase, quadrature);
        for (int output = 0, r = row, origin = -into_period; output < outputs; output++) {
            const int16_t *tap = taps + r * (length + excess_length);
            const int16_t *i = in_phase + (origin + starts[r]), *q = i + padded;
            sums8 real = {0}, imaginary = {0};
            for (int k = 0; k < length; k += PRODUCTS) {
                real += pair_products(i + k, tap + k);
                imaginary += pair_products(q + k, tap + k);
            }
            for (int k = 0; k < excess_length; k += PRODUCTS) {
                real += pair_products(i + excess_at + k, tap + length + k);
                imaginary += pair_products(q + excess_at + k, tap + length + k);
            }
            Totals total = totals(real, imaginary);
            sums[4 * output + 2 * input] += (int64_t)total.first * (1 << shift);
            sums[4 * output + 2 * input + 1] += (int64_t)total.second * (1 << shift);
            if (++r == rows) {
                r = 0;
                origin += period;
            }
        }
    }
}

// `baseband` is [I and Q, length], from the first band sample under the filter of the first output. That output lies
// `position` millionths past a band sample, and `row` samples into a period. `taps` is a resampler_taps.split_taps.
KERNEL void up_convert(const int16_t *baseband, int length, int rate_hz, int position, const int16_t *taps, int period,
                       int row, const int32_t *waves, uint32_t phase, uint32_t step, int count, int16_t *out) {
    enum { SPAN = 32, MILLION = 1000000, FILTER_SHIFT = 14, OUTPUT_SHIFT = 13 };
    for (int n = 0; n < count; n++, phase += step) {
        Totals parts[2];
        for (int part = 0; part < 2; part++) {
            const int16_t *tap = taps + (2 * row + part) * SPAN, *i = baseband, *q = baseband + length;
            parts[part] = totals(pair_products(i, tap) + pair_products(i + PRODUCTS, tap + PRODUCTS),
                                 pair_products(q, tap) + pair_products(q + PRODUCTS, tap + PRODUCTS));
        }
        int64_t real = (4 * (int64_t)parts[0].first + parts[1].first + (1 << (FILTER_SHIFT - 1))) >> FILTER_SHIFT;
        int64_t imaginary = (4 * (int64_t)parts[0].second + parts[1].second + (1 << (FILTER_SHIFT - 1))) >> FILTER_SHIFT;
        int32_t wave = waves[phase >> 22];
        int mixed = (real * (int16_t)wave + imaginary * (wave >> 16) + (1 << (OUTPUT_SHIFT - 1))) >> OUTPUT_SHIFT;
        out[n] = least(most(mixed, -32768), 32767);
        row = row + 1 < period ? row + 1 : 0;
        position += rate_hz;
        if (position >= MILLION) {
            position -= MILLION;
            baseband++;
        }
    }
}

// Adds each input's energy in [band sample, input, I and Q] to `energies`.
KERNEL void add_band_energies(const int32_t *baseband, int count, int64_t *energies) {
    int64_t sums[4] = {0};
    for (int n = 0; n < count; n++, baseband += 4)
        for (int k = 0; k < 4; k++) {
            int32_t part = least(most(baseband[k] >> BAND_SHIFT, -BAND_LIMIT), BAND_LIMIT - 1);
            sums[k] += (int64_t)part * part;
        }
    energies[0] += sums[0] + sums[1];
    energies[1] += sums[2] + sums[3];
}

// The largest magnitude of up to 65,535 samples, the number that clip, and the sum of the magnitudes.
KERNEL void measure_magnitudes(const int16_t *adc, int count, uint32_t *out) {
    uint16_t peak = 0, clips = 0;
    uint32_t sum = 0;
    for (int i = 0; i < count; i++) {
        uint16_t size = abs(adc[i]);
        peak = size > peak ? size : peak;
        clips += size >= CLIP;
        sum += size;
    }
    out[0] = peak;
    out[1] = clips;
    out[2] = sum;
}
