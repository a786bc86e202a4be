// The tuned libraries that peers.py compares the kernels with, each behind one call.
#include <complex.h>
#include <fec.h>
#include <liquid/liquid.h>
#include <stdlib.h>
#include <volk/volk.h>

// `soft` has two bytes for each of `bits` + 6 steps, from 0 for a sure 0 to 255 for a sure 1. `out` is packed.
void libfec_viterbi(unsigned char *soft, int bits, unsigned char *out) {
    int polynomials[2] = {V27POLYB, V27POLYA};
    set_viterbi27_polynomial(polynomials);
    void *decoder = create_viterbi27(bits);
    update_viterbi27_blk(decoder, soft, bits + 6);
    chainback_viterbi27(decoder, out, bits, 0);
    delete_viterbi27(decoder);
}

// VOLK has only the forward pass. `out` has a byte for each step, and there is an even number of steps.
void volk_viterbi(unsigned char *soft, int bits, unsigned char *out) {
    const int steps = bits + 6, polynomials[2] = {0117, 0155};
    unsigned char *table = volk_malloc(3 * 64, 32), *old = table + 64, *new = table + 128;
    unsigned char *choices = volk_malloc(8 * steps, 32);
    for (int i = 0; i < 64; i++) {
        table[i] = __builtin_parity(2 * (i % 32) & polynomials[i / 32]) ? 255 : 0;
        old[i] = i ? 63 : 0;
    }
    volk_8u_x4_conv_k7_r2_8u(new, old, soft, choices, bits, 6, table);
    for (unsigned step = steps, state = 0; step--;) {
        out[step] = state & 1;
        state = state >> 1 | (((uint64_t *)choices)[step] >> state & 1) << 5;
    }
    volk_free(table), volk_free(choices);
}

// liquid-dsp's resampler, with 16 taps and 512 phases. It only does steady rates.
void *liquid_make(float rate) { return resamp_crcf_create(rate, 8, 0.45f, 50, 512); }

unsigned liquid_resample(void *resampler, float complex *in, int count, float complex *out) {
    unsigned written;
    resamp_crcf_execute_block(resampler, in, count, out, &written);
    return written;
}

// VOLK's dot product for each output, with the same bank and positions as ours. They must stay inside `in`.
void volk_resample(float complex *in, double *positions, int count, float *bank, float complex *out) {
    for (int i = 0; i < count; i++) {
        long at = (long)(positions[i] * 512 + 0.5);
        volk_32fc_32f_dot_prod_32fc_u(out + i, in + at / 512 - 7, bank + at % 512 * 16, 16);
    }
}

// liquid-dsp's OFDM frames, with a transform of 2^`order` points and the same share of cyclic prefix as ours.
#define FRAME_SHAPE(order) 1u << (order), (5u << (order)) / 32, 0, NULL

// Writes one frame, and returns its length. `out` must have room for it.
int liquid_send(int order, const char *constellation, const char *code, unsigned char *payload, int bytes,
                float complex *out) {
    ofdmflexframegenprops_s properties = {LIQUID_CRC_32, liquid_getopt_str2fec(code), LIQUID_FEC_NONE,
                                          liquid_getopt_str2mod(constellation)};
    ofdmflexframegen sender = ofdmflexframegen_create(FRAME_SHAPE(order), &properties);
    ofdmflexframegen_assemble(sender, NULL, payload, bytes);
    int count = 0;
    for (int done = 0; !done; count += 16) done = ofdmflexframegen_write(sender, out + count, 16);
    ofdmflexframegen_destroy(sender);
    return count;
}

void *liquid_receiver(int order, int soft) {
    ofdmflexframesync receiver = ofdmflexframesync_create(FRAME_SHAPE(order), NULL, NULL);
    ofdmflexframesync_decode_payload_soft(receiver, soft);
    return receiver;
}

// Returns how many payloads passed their CRC.
int liquid_receive(void *receiver, float complex *samples, int count) {
    ofdmflexframesync_reset(receiver);
    ofdmflexframesync_reset_framedatastats(receiver);
    ofdmflexframesync_execute(receiver, samples, count);
    return ofdmflexframesync_get_framedatastats(receiver).num_payloads_valid;
}

int liquid_has_viterbi(void) { return fec_get_rate(LIQUID_FEC_CONV_V27) > 0; }
