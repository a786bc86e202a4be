// The comparison of blocks in _waveforms/ofdm/measures.py.
#include "kernel.h"

static const float PATH_TIMES_NOISE = 10;

// `looks` is [then or now, block, tap], with a multiple of 4 taps. `sums` has four for each block.
KERNEL void sum_paths(const complex64 *looks, int blocks, int taps, float noise_then, const float *noises_now,
                      float *sums) {
    for (int b = 0; b < blocks; b++, sums += 4) {
        float4 count = splat(0);
        float4 energy_then = splat(0);
        float4 energy_now = splat(0);
        complex4 cross = {splat(0), splat(0)};
        for (int i = 0; i < taps; i += 4, looks += 4) {
            const complex4 then = load_complex(looks);
            const complex4 now = load_complex(looks + blocks * taps);
            const float4 times_noise = power4(then) * (1 / noise_then) + power4(now) * (1 / noises_now[b]);
            const float4 path = choose(times_noise > PATH_TIMES_NOISE, splat(1), splat(0));
            count += path;
            energy_then += path * power4(then);
            energy_now += path * power4(now);
            cross = plus(cross, scaled(times_conjugate(then, now), path));
        }
        sums[0] = sum4(count);
        sums[1] = sum4(energy_then);
        sums[2] = sum4(energy_now);
        sums[3] = hypotf(sum4(cross.re), sum4(cross.im));
    }
}
