// Timing.read of _waveforms/coherent/timing.py, and the loop over a packet's stretches of its motion.py.
#include "motion.h"

enum { EARLY = 256, TAPS = 1536, WINDOW = 4096, BEFORE = 512, BLOCK = WINDOW - BEFORE - TAPS };
enum { CELL = 16, STEPS_PER_STRETCH = 4 };
static const double LEAST_VARIANCE = 0.02 * 0.02;

// It is in channel.c, and the caller passes it in.
typedef void ApplyFilters(const complex64 *samples, int channels, int count, int first, const complex64 *filters,
                          int blocks, int block, int before, int size, complex64 *out);

// A packet's samples, where its symbols would lie at a steady speed, and what it takes to read them.
typedef struct {
    const complex64 *baseband;  // [hydrophone, sample]
    int hydrophones, length;
    const float *gains;
    double first, pace, cycles_per_symbol;
    ReadAlong *read_along;
    const float *bank;
    int phases, taps;
} Reader;

typedef struct {
    double first, step;
    const double *sooner;
    int count;
} Bends;

// A step before its measurement, and that measurement, which is all zeros if there was none.
typedef struct {
    double position, pp, pr, pa;
    Correction correction;
} Step;

// The whole part of `value`, kept from 0 to `last`.
INLINE int within(double value, int last) { return value > last ? last : value > 0 ? (int)value : 0; }

// An output becomes 0 if its nearest sample is.
static void keep_blanks(const complex64 *row, int length, const double *numbers, const double *positions, int knots,
                        int count, complex64 *out) {
    for (int k = 0; k + 1 < knots; k++) {
        const int first = within(ceil(numbers[k]), count);
        const int stop = within(ceil(numbers[k + 1]), count);
        const double step = (positions[k + 1] - positions[k]) / (numbers[k + 1] - numbers[k]);
        const double origin = positions[k] - numbers[k] * step + 0.5;
        const int last = within(origin + stop * step, length - 1);
        int any = 0;
        for (int i = within(origin + first * step, length - 1); i <= last; i++) any |= row[i].re == 0;
        for (int i = first; any && i < stop; i++) {
            const complex64 nearest = row[within(origin + i * step, length - 1)];
            if (nearest.re == 0 && nearest.im == 0) out[i] = nearest;
        }
    }
}

static void read_symbols(const Reader *reader, const Bends *bends, int first, int count, double spacing,
                         complex64 *out) {
    const int knots = bends->count + 2;
    double course[3][knots];
    for (int k = 0; k < knots; k++) {
        const int bend = least(most(k - 1, 0), bends->count - 1);
        double symbol = bends->first + bend * bends->step;
        if (k == 0) symbol = fmin(symbol, first) - 1;
        if (k == knots - 1) symbol = fmax(symbol, first + count * spacing) + 1;
        course[0][k] = (symbol - first) / spacing;
        course[1][k] = reader->first + reader->pace * symbol - 2 * bends->sooner[bend];
        course[2][k] = (course[1][k] / 2 - symbol) * reader->cycles_per_symbol;
    }
    for (int h = 0; h < reader->hydrophones; h++, out += count) {
        const complex64 *row = reader->baseband + (size_t)h * reader->length;
        reader->read_along(row, reader->length, *course, knots, reader->bank, reader->phases, reader->taps,
                           reader->gains[h], count, out);
        if (reader->length) keep_blanks(row, reader->length, course[0], course[1], knots, count, out);
    }
}

// `out` is [hydrophone, sample].
KERNEL void read_bent(const complex64 *baseband, int hydrophones, int length, const float *gains, double first_sample,
                      double pace, double cycles_per_symbol, ReadAlong read_along, const float *bank, int phases,
                      int taps, double first_bend, double bend_step, const double *sooner, int bends, int first,
                      int count, double spacing, complex64 *out) {
    const Reader reader = {baseband,          hydrophones, length, gains,  first_sample, pace,
                           cycles_per_symbol, read_along,  bank,   phases, taps};
    read_symbols(&reader, &(Bends){first_bend, bend_step, sooner, bends}, first, count, spacing, out);
}

// Corrects the `course` by one step's `symbols`, which were read along the `forecast` of `number` steps before.
// `cells` is the energy in each cell of those that are `known`.
static Correction measure(Motion *course, const Motion *forecast, int number, const complex64 *symbols,
                          const complex64 *known, const float *cells, int step) {
    complex4 agreement = {splat(0), splat(0)};
    float4 power = splat(0);
    double count = 0;
    double offset = 0;
    for (int cell = 0; cell < step / CELL; cell++) {
        if (!cells[cell]) continue;
        count += cells[cell];
        offset += cells[cell] * ((cell + 0.5) * CELL / step - 0.5);
        for (int i = cell * CELL; i < (cell + 1) * CELL; i += 4) {
            agreement = plus(agreement, times_conjugate(load_complex(symbols + i), load_complex(known + i)));
            power += cells[cell] * power4(load_complex(symbols + i));
        }
    }
    if (!count) return (Correction){0};
    offset /= fmax(count, 1);
    const complex64 total = sum_complex(agreement);
    const double signal = ((double)total.re * total.re + (double)total.im * total.im) / count + 1e-20;
    const double variance = (fmax(sum4(power) / CELL - signal, 0) + 1e-12) / (2 * count * signal) + LEAST_VARIANCE;
    const double phase = position_after(forecast, number + offset) + atan2f(total.im, total.re);
    return correct_motion(course, offset, remainder(phase - position_after(course, offset), 2 * M_PI), variance);
}

// The backward pass of MotionFilter.smoothed.
static void smooth(const Step *steps, int count, double *positions) {
    double p = 0, r = 0, a = 0;
    for (int number = count - 1; number >= 0; number--) {
        const Step *step = steps + number;
        const Correction *made = &step->correction;
        const double pull = made->surprise - made->gain[0] * p - made->gain[1] * r - made->gain[2] * a;
        p += pull;
        r += pull * made->steps;
        a += pull * made->steps * made->steps / 2;
        positions[number] = step->position + step->pp * p + step->pr * r + step->pa * a;
        a += r + p / 2;
        r += p;
    }
}

// `known` begins at the symbol `start`, and holds so many `steps`, which make whole stretches. `cells` is its energy in
// each cell. `heard` is room for WINDOW samples of each hydrophone. `smoothed` gets `steps` + 1 phases.
KERNEL void follow_phases(const complex64 *baseband, int hydrophones, int length, const float *gains,
                          double first_sample, double pace, double cycles_per_symbol, ReadAlong read_along,
                          const float *bank, int phases, int taps, ApplyFilters apply_filters, const complex64 *filters,
                          int reach, const complex64 *known, const float *cells, int start, int step, int steps,
                          double *motion, complex64 *heard, double *smoothed) {
    const Reader reader = {baseband,          hydrophones, length, gains,  first_sample, pace,
                           cycles_per_symbol, read_along,  bank,   phases, taps};
    const int stretch = STEPS_PER_STRETCH * step;
    const int earliest = -((EARLY + step - 1) / step) - 1;
    const int nearby = (stretch + TAPS) / step + 1 - earliest;
    Motion *course = (Motion *)motion;
    Step taken[steps + 1];
    double sooner[nearby];
    complex64 symbols[BLOCK];

    for (int first = 0; first < steps * step; first += stretch) {
        const Motion forecast = *course;
        int low = first;
        int high = first + stretch;
        while (low < high && !cells[low / CELL]) low += CELL;
        while (low < high && !cells[high / CELL - 1]) high -= CELL;
        if (low < high) {
            for (int k = 0; k < nearby; k++)
                sooner[k] = position_after(course, earliest + k) / (2 * M_PI * cycles_per_symbol);
            const Bends bends = {start + first + (earliest + 0.5) * step, step, sooner, nearby};
            const int count = EARLY + high - low + reach;
            read_symbols(&reader, &bends, start + low - EARLY, count, 1, heard);
            apply_filters(heard, hydrophones, count, -BEFORE, filters, 1, high - low, BEFORE, WINDOW,
                          symbols + (low - first));
        }
        for (int number = 0, at = first; number < STEPS_PER_STRETCH; number++, at += step) {
            Step *now = taken + at / step;
            *now = (Step){.position = course->position, .pp = course->pp, .pr = course->pr, .pa = course->pa};
            now->correction =
                measure(course, &forecast, number, symbols + number * step, known + at, cells + at / CELL, step);
            advance_motion(course);
        }
    }
    taken[steps] = (Step){.position = course->position};
    smooth(taken, steps + 1, smoothed);
}
