// The loop over a body's blocks of _waveforms/ofdm/following.py, and the steps of it that a header needs too.
#include "ofdm_channel.h"
#include "ofdm_motion.h"

enum { MOST_PILOTS = CARRIERS / 4 };
static const double HARMLESS_SHIFT = 0.03;
static const float PATH_TIMES_MEAN = 3;

// `carriers` is [hydrophone, carrier].
KERNEL void read_block(const complex64 *baseband, int hydrophones, int length, const float *scale, double cycles,
                       ReadAlong read_along, const float *bank, int phases, int taps, Fft fft, const double *motion,
                       int present, int around, complex64 *carriers) {
    const Reader reader = {baseband, hydrophones, length, scale, cycles, read_along, bank, phases, taps, fft};
    read_carriers(&reader, (const Motion *)motion, present, around, CARRIERS, carriers);
}

KERNEL void measure_delay(const complex64 *agreement, int count, double cycles, double expected_variance,
                          double *found) {
    find_delay(agreement, count, cycles, expected_variance, found);
}

// Arrays have a row for each hydrophone.
KERNEL void learn_taps(LongFft transform, const complex64 *errors, int hydrophones, int count, const complex64 *twist,
                       const complex64 *turn, complex64 *taps, float *doubt, float *memory, float *noise) {
    for (int h = 0, row = 0; h < hydrophones; h++, row += TAPS, errors += count)
        noise[h] = learn(transform, errors, count, twist, turn + row, taps + row, doubt + row, memory + row);
}

// The response that every `spacing`th of the `carriers` shows, from the first on.
static void show(const complex64 *carriers, int spacing, const complex64 *pilots, complex64 *shown) {
    for (int i = 0; i < CARRIERS / spacing; i++) shown[i] = carriers[i * spacing];
    for (int i = 0; i < CARRIERS / spacing; i += 4)
        store_complex(shown + i, times_conjugate(load_complex(shown + i), load_complex(pilots + i)));
}

// That of _waveforms/ofdm/paths.py. `carriers` is [hydrophone, carrier], and the other arrays have TAPS.
KERNEL float weigh_paths(LongFft transform, const complex64 *carriers, int hydrophones, const complex64 *pilots,
                         const complex64 *spill, complex64 *harms) {
    complex64 paths[TAPS] = {0};
    complex64 given[TAPS];
    complex64 taps[TAPS];
    complex64 work[TAPS];
    float4 peak = splat(0);
    for (int h = 0; h < hydrophones; h++, carriers += CARRIERS) {
        show(carriers, CARRIERS / TAPS, pilots, given);
        for (int i = 0; i < TAPS; i += 4) {
            const complex4 shown = load_complex(given + i);
            store_complex(given + i, scaled(shown, reciprocal_root4(power4(shown) + 1e-20f)));
        }
        transform(given, 1, TAPS, TAPS, 1, work, taps);
        for (int i = 0; i < TAPS; i += 4) {
            const float4 profile = (float)TAPS * power4(load_complex(taps + i));
            const complex4 path = {max4(profile - PATH_TIMES_MEAN, splat(0)), splat(0)};
            store_complex(paths + i, plus(load_complex(paths + i), path));
            peak = max4(peak, profile);
        }
    }
    transform(paths, 1, TAPS, TAPS, 1, work, taps);
    for (int i = 0; i < TAPS; i += 4)
        store_complex(given + i, times_conjugate(load_complex(spill + i), load_complex(taps + i)));
    transform(given, 1, TAPS, TAPS, 1, work, harms);
    return fmaxf(fmaxf(peak[0], peak[1]), fmaxf(peak[2], peak[3]));
}

// One hydrophone's channel, as a block leaves it.
typedef struct {
    complex64 taps[TAPS];
    complex64 turn[TAPS];
    float memory[TAPS];
} Step;

// The rest of what is known of it.
typedef struct {
    complex64 spin[TAPS];
    complex64 expected[MOST_PILOTS];
    float doubt[TAPS];
} Filter;

// How many floats of `room` follow_blocks needs.
KERNEL int room_to_follow(int hydrophones, int blocks) {
    return hydrophones * (sizeof(Filter) + (blocks + 2) * sizeof(Step)) / sizeof(float);
}

// `motion`, and each hydrophone's `first_` taps, doubt and noise, are the header's. `pilots` is [block, pilot], with
// each block's offset in `offsets`, and `twists` is [offset, tap]. The results are [hydrophone, block, ...].
KERNEL void follow_blocks(const complex64 *baseband, int hydrophones, int length, const float *scale, double cycles,
                          ReadAlong read_along, const float *bank, int phases, int taps, Fft fft, double *motion,
                          int present, LongFft transform, const complex64 *first_taps, const float *first_doubt,
                          const float *first_noise, const complex64 *pilots, const int32_t *offsets,
                          const complex64 *twists, int blocks, int spacing, float *room, complex64 *carriers,
                          complex64 *responses, float *noise) {
    const Reader reader = {baseband, hydrophones, length, scale, cycles, read_along, bank, phases, taps, fft};
    const int count = CARRIERS / spacing;
    const int apart = blocks * CARRIERS;
    Motion *track = (Motion *)motion;
    Filter *filters = (Filter *)room;
    Step(*steps)[hydrophones] = (Step(*)[hydrophones])(filters + hydrophones) + 2;  // the header's is step -1
    for (int h = 0; h < hydrophones; h++) {
        memset(filters[h].spin, 0, sizeof filters[h].spin);
        memset(steps[-2][h].taps, 0, sizeof steps[-2][h].taps);
        memcpy(filters[h].doubt, first_doubt + h * TAPS, sizeof filters[h].doubt);
        memcpy(steps[-1][h].taps, first_taps + h * TAPS, sizeof steps[-1][h].taps);
    }

    for (int b = 0; b < blocks; b++, carriers += CARRIERS, pilots += count) {
        const complex64 *twist = twists + offsets[b] * TAPS;
        complex64 agreement[MOST_PILOTS] = {0};
        complex64 shown[MOST_PILOTS];
        present += PERIOD;
        advance_motion(track);
        read_carriers(&reader, track, present, present, apart, carriers);
        for (int h = 0; h < hydrophones; h++) {
            Filter *filter = filters + h;
            Step *step = steps[b] + h;
            turn_taps(steps[b - 1][h].taps, steps[b - 2][h].taps, filter->doubt, filter->spin, step->turn, step->taps);
            expect(transform, step->taps, twist, count, filter->expected);
            show(carriers + h * apart + offsets[b], spacing, pilots, shown);
            const float4 trust = splat(1 / (b ? noise[h * blocks + b - 1] : first_noise[h]));
            for (int i = 0; i < count; i += 4) {
                complex4 share = times_conjugate(load_complex(shown + i), load_complex(filter->expected + i));
                store_complex(agreement + i, plus(load_complex(agreement + i), scaled(share, trust)));
            }
        }

        const Motion forecast = *track;
        double found[2];
        find_delay(agreement, count, cycles, track->pp, found);
        correct_motion(track, 0, found[0], found[1]);
        if (fabs(track->rate - forecast.rate) / PERIOD * cycles * SIZE > HARMLESS_SHIFT) {
            read_carriers(&reader, track, present, present, apart, carriers);
        } else {
            for (int h = 0; h < hydrophones; h++)
                read_later(carriers + h * apart, track->position - forecast.position, cycles);
        }

        for (int h = 0; h < hydrophones; h++) {
            Step *step = steps[b] + h;
            show(carriers + h * apart + offsets[b], spacing, pilots, shown);
            for (int i = 0; i < count; i += 4)
                store_complex(shown + i, minus(load_complex(shown + i), load_complex(filters[h].expected + i)));
            noise[h * blocks + b] =
                learn(transform, shown, count, twist, step->turn, step->taps, filters[h].doubt, step->memory);
        }
    }

    complex64 work[CARRIERS];
    for (int h = 0; h < hydrophones; h++)
        for (int b = blocks - 1; b >= 0; b--) {
            Step *step = steps[b] + h;
            transform(step->taps, 1, TAPS, CARRIERS, 0, work, responses + h * apart + b * CARRIERS);
            if (b) look_back(step->taps, step->turn, step->memory, steps[b - 1][h].taps);
        }
}
