"""Which waveform to use towards each neighbour. `Adapter` is the planner that access asks."""
