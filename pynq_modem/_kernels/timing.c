// Timing.read's sample positions and carrier phases, for _waveforms/coherent/timing.py.
#include "kernel.h"

// For `count` symbols from `first`, `spacing` apart. `sooner` has 2 or more `knots`, `knot_step` symbols apart.
KERNEL void symbol_times(double first, double spacing, int count, double origin, double samples_per_symbol,
                         double cycles_per_symbol, const double *sooner, int knots, double first_knot,
                         double knot_step, double *samples, double *cycles) {
    const double per_knot = 1 / knot_step, last = knots - 1;
    double symbol = first;
    for (int i = 0; i < count; i++, symbol += spacing) {
        double place = (symbol - first_knot) * per_knot, early = sooner[0];
        if (place >= last) {
            early = sooner[knots - 1];
        } else if (place > 0) {
            int knot = (int)place;
            early = sooner[knot] + (place - knot) * (sooner[knot + 1] - sooner[knot]);
        }
        samples[i] = origin + symbol * samples_per_symbol - 2 * early;
        cycles[i] = (samples[i] / 2 - symbol) * cycles_per_symbol;
    }
}
