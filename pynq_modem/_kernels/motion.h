// The MotionFilter of _dsp/motion.py, and the kernel that reads samples along its course.
#pragma once

#include "kernel.h"

// It is in resample.c, and the caller passes it in.
typedef void ReadAlong(const complex64 *signal, int length, const double *course, int knots, const float *bank,
                       int phases, int taps, float gain, int count, complex64 *out);

// The filter's `numbers`.
typedef struct {
    double position, rate, acceleration;
    double pp, pr, pa, rr, ra, aa;  // their covariance
    double wander;
} Motion;

// What a backward pass needs of a measurement.
typedef struct {
    double steps, gain[3], surprise;
} Correction;

INLINE double position_after(const Motion *m, double steps) {
    return m->position + steps * (m->rate + steps * m->acceleration / 2);
}

static void advance_motion(Motion *m) {
    m->position += m->rate + m->acceleration / 2;
    m->rate += m->acceleration;
    m->pp += 2 * m->pr + m->pa + m->rr + m->ra + m->aa / 4 + m->wander / 20;
    m->pr += m->pa + m->rr + 1.5 * m->ra + m->aa / 2 + m->wander / 8;
    m->pa += m->ra + m->aa / 2 + m->wander / 6;
    m->rr += 2 * m->ra + m->aa + m->wander / 3;
    m->ra += m->aa + m->wander / 2;
    m->aa += m->wander;
}

// Takes in the `error` of the position after so many `steps`.
static Correction correct_motion(Motion *m, double steps, double error, double variance) {
    const double half = steps * steps / 2;
    const double p = m->pp + m->pr * steps + m->pa * half;
    const double r = m->pr + m->rr * steps + m->ra * half;
    const double a = m->pa + m->ra * steps + m->aa * half;
    const double precision = 1 / (p + r * steps + a * half + variance);
    m->position += p * precision * error;
    m->rate += r * precision * error;
    m->acceleration += a * precision * error;
    m->pp -= p * precision * p;
    m->pr -= p * precision * r;
    m->pa -= p * precision * a;
    m->rr -= r * precision * r;
    m->ra -= r * precision * a;
    m->aa -= a * precision * a;
    return (Correction){steps, {p * precision, r * precision, a * precision}, error * precision};
}
