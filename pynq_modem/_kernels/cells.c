// The energy in each cell of a signal, which every sample passes through on its way to a receiver.
// _dsp/cells.py specifies it.
#include "sums.h"

INLINE void sum_cells(const float *restrict values, int cells, int width, float *restrict out) {
    for (int cell = 0; cell < cells; cell++) {
        float sum = 0;
        for (int at = 0; at < width; at++) sum += values[cell * width + at] * values[cell * width + at];
        out[cell] = sum;
    }
}

// Four cells share the work of adding up their lanes. `width` is a multiple of 8.
INLINE void sum_wide_cells(const float *values, int cells, const int width, float *out) {
    const complex64 *samples = (const complex64 *)values;
    for (; cells >= 4; cells -= 4, out += 4) {
        float4 totals[4];
        for (int cell = 0; cell < 4; cell++) totals[cell] = next_energy(&samples, width / 2);
        store4(out, sums4(totals[0], totals[1], totals[2], totals[3]));
    }
    for (int cell = 0; cell < cells; cell++) out[cell] = sum4(next_energy(&samples, width / 2));
}

// `width` counts floats, so it is twice the samples of a complex cell.
// The compiler vectorises a wide cell along itself, and narrow ones side by side if it is told their width.
static void sum_row(const float *values, int cells, int width, float *out) {
    switch (width) {
    case 2: return sum_cells(values, cells, 2, out);
    case 4: return sum_cells(values, cells, 4, out);
    case 6: return sum_cells(values, cells, 6, out);
    case 8: return sum_cells(values, cells, 8, out);
    case 32: return sum_wide_cells(values, cells, 32, out);
    case 64: return sum_wide_cells(values, cells, 64, out);
    default: return width % 8 ? sum_cells(values, cells, width, out) : sum_wide_cells(values, cells, width, out);
    }
}

// `values` is [row, length], and `out` is [row, cell]. What follows a row's last whole cell is left out.
KERNEL void cell_energies(const float *values, int rows, int length, int width, float *out) {
    const int cells = length / width;
    for (int row = 0; row < rows; row++, values += length, out += cells) sum_row(values, cells, width, out);
}
