// The sums of _coding/margin.py.
#include "decay.h"

// 1 / cosh(x / 2), for x from 0 on. Nothing over `surest` counts for more, and NaN counts as that.
INLINE float4 confusion(float4 x, float surest) {
    const float4 chance = decayed(-0.5f * choose(x < surest, x, splat(surest)));
    return min4(2 * chance * reciprocal4(1 + chance * chance), splat(1));
}

// For each of the `scales`, the mean confusion of `count` soft values times it.
KERNEL void confusions(const float *soft, int count, const float *scales, int scale_count, float surest, double *out) {
    for (int s = 0; s < scale_count; s++) {
        float4 total = splat(0);
        int i = 0;
        for (; i + 4 <= count; i += 4) total += confusion(abs4(load4(soft + i)) * scales[s], surest);
        for (; i < count; i++) total[0] += confusion(abs4(splat(soft[i])) * scales[s], surest)[0];
        out[s] = (double)sum4(total) / count;
    }
}
