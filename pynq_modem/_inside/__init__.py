"""Looks inside a packet of any waveform, from its samples: the water that it crossed, and why it failed."""
