"""How far each waveform reaches at a site."""
