"""Error-rate sweeps."""
