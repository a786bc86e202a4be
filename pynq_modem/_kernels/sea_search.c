// The search of _waveforms/sea/search.py, on the rows of its spectrogram.py.
#include "quantiles.h"

enum { BLOCK = 32, PARTS = 4 };
static const float JAMMED = 3, LOUD = 2, LEAST_COLOUR = 1e-4f;

// From [frame, column], a row for each frame: `scale`, the mean of each block, and then the `count` `chosen` columns.
KERNEL void summarise(const float *energies, int frames, int blocks, float scale, const int32_t *chosen, int count,
                      float *rows) {
    for (int frame = 0; frame < frames; frame++, energies += blocks * BLOCK, rows += count) {
        const float *from = energies;
        *rows++ = scale;
        for (int block = 0; block < blocks; block++) {
            float4 total = next4(&from);
            for (int i = 4; i < BLOCK; i += 4) total += next4(&from);
            *rows++ = sum4(total) / BLOCK;
        }
#pragma GCC unroll 4
        for (int i = 0; i < count; i++) rows[i] = energies[chosen[i]];
    }
}

// Adds `share` of one hydrophone to `heard`, which is [frame, count]. Those columns lie from `first` in each row, and
// `block_of` has their blocks. `room` is [frame, block]. Returns whether a block is jammed.
KERNEL int hear(const float *rows, int frames, int width, int blocks, int first, const int32_t *block_of, int count,
                float share, float *restrict room, float *restrict heard) {
    float loudest = 0, total = 0, lasting[blocks], colour[blocks], gains[count];
    for (int frame = 0; frame < frames; frame++) loudest = fmaxf(loudest, rows[frame * width]);
    for (int frame = 0; frame < frames; frame++) {
        const float *row = rows + frame * width, level = row[0] / loudest;
        for (int block = 0; block < blocks; block++)
            total += room[frame * blocks + block] = row[1 + block] * level * level;
    }
    quantiles(room, frames, blocks, blocks, 1, frames * 3 / 10, lasting);
    quantiles(room, frames, blocks, blocks, 1, frames / 2, colour);
    for (int block = 0; block < blocks; block++)
        colour[block] = 1 / (colour[block] + total * LEAST_COLOUR / (frames * blocks) + 1e-30f);
    for (int i = 0; i < count; i++) gains[i] = colour[block_of[i]];
    for (int frame = 0; frame < frames; frame++, rows += width, room += blocks, heard += count) {
        float level = 0;
        for (int block = 0; block < blocks; block++) level += room[block] * colour[block];
        level /= blocks;
        const float scale = rows[0] / loudest, gain = share * scale * scale / (level + 1e-20f);
        if (level <= LOUD) {
            for (int i = 0; i < count; i++) heard[i] += rows[first + i] * gains[i] * gain;
            continue;
        }
        for (int part = 0; part < PARTS; part++) {  // `room` now gets each block's gain
            const int start = part * blocks / PARTS, stop = (part + 1) * blocks / PARTS;
            float own = 0;
            for (int block = start; block < stop; block++) own += room[block] * colour[block];
            const float raised = gain * level / fminf(level, fmaxf(own / (stop - start), LOUD));
            for (int block = start; block < stop; block++) room[block] = raised * colour[block];
        }
        for (int i = 0; i < count; i++) heard[i] += rows[first + i] * room[block_of[i]];
    }
    int jammed = 0;
    for (int block = 2; block < blocks - 2; block++)
        jammed |= lasting[block] > JAMMED * (lasting[block - 2] + lasting[block + 2]);
    return jammed;
}

// `out` is `values` held to `cap`, and `moments` gets the mean of that and of its square.
KERNEL void cap_values(const float *values, int count, float cap, float *restrict out, float *moments) {
    float sum = 0, squares = 0;
    int i = 0;
    for (; i + 4 <= count; i += 4) store4(out + i, min4(load4(values + i), splat(cap)));
    for (; i < count; i++) out[i] = fminf(values[i], cap);
    for (i = 0; i < count; i++) {
        sum += out[i];
        squares += out[i] * out[i];
    }
    moments[0] = sum / count;
    moments[1] = squares / count;
}

// `heard` is [frame, symbol, lane, speed], and a symbol is `apart` frames long. `scores` is [start, speed].
KERNEL void along_wake_up(const float *heard, int starts, int apart, int symbols, int lanes, int speeds,
                          float *scores) {
    const int width = symbols * lanes * speeds;
    for (int start = 0; start < starts; start++, heard += width, scores += speeds)
        for (int next = 0; next < speeds; next += 4) {
            const int speed = least(next, speeds - 4);  // the last four may overlap those before
            float4 total = splat(0);
            for (int symbol = 0; symbol < symbols; symbol++)
                for (int lane = 0; lane < lanes; lane++)
                    total += load4(heard + symbol * (apart * width + lanes * speeds) + lane * speeds + speed);
            store4(scores + speed, total);
        }
}
