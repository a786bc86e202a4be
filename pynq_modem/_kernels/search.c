// The bank of correlators in _waveforms/trident/search.py.
#include "fft.h"

// `spectrum` has `size` bins, as has each of `count` templates. `best` gets the greatest power at each of `size` lags.
KERNEL void best_match(const complex64 *spectrum, const complex64 *templates, int count, int size, float *best) {
    complex64 match[size];
    memset(best, 0, size * sizeof *best);
    for (int t = 0; t < count; t++, templates += size) {
        for (int i = 0; i < size; i += 4)
            store_complex(match + i, times(load_complex(spectrum + i), load_complex(templates + i)));
        inverse_transform(match, size, 0, size, match);
        for (int i = 0; i < size; i += 4) store4(best + i, max4(load4(best + i), power4(load_complex(match + i))));
    }
}
