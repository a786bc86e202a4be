// The matched filter of _waveforms/ofdm/matching.py.
#include "kernel.h"

enum { CARRIERS = 1536 };
static const float DISTORTION = 0.01f, LEAST_REST = 0.3f;

// Adds one hydrophone's share to `matched` and `snr`, and returns its mean gain. Arrays are [block, carrier], and
// `noise` is each block's.
KERNEL float match(const complex64 *carriers, const complex64 *responses, const float *noise, int blocks,
                   complex64 *matched, float *snr) {
    const float most_times_usual = 1.5f + 4.0f / blocks;
    float tones[CARRIERS] = {0};
    float gains[blocks];
    float mean_gain = 0;
    float mean_noise = 0;
    for (int b = 0, at = 0; b < blocks; b++) {
        float4 total = splat(0);
        for (int i = 0; i < CARRIERS; i += 4, at += 4) {
            float4 gain = power4(load_complex(responses + at));
            total += gain;
            store4(tones + i, load4(tones + i) + power4(load_complex(carriers + at)) - most_times_usual * gain);
        }
        gains[b] = sum4(total) / CARRIERS;
        mean_gain += gains[b] / blocks;
        mean_noise += noise[b] / blocks;
    }
    for (int i = 0; i < CARRIERS; i += 4)
        store4(tones + i, max4(load4(tones + i) * (1.0f / blocks) - most_times_usual * mean_noise, splat(0)));
    for (int b = 0, at = 0; b < blocks; b++) {
        const float rest = fmaxf(noise[b] - DISTORTION * gains[b], LEAST_REST * noise[b]);
        for (int i = 0; i < CARRIERS; i += 4, at += 4) {
            complex4 response = load_complex(responses + at);
            float4 weight = reciprocal4(DISTORTION * power4(response) + rest + load4(tones + i));
            complex4 share = scaled(times_conjugate(load_complex(carriers + at), response), weight);
            store_complex(matched + at, plus(load_complex(matched + at), share));
            store4(snr + at, load4(snr + at) + power4(response) * weight);
        }
    }
    return mean_gain;
}
