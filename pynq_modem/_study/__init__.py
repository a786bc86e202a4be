"""Error-rate sweeps, folders of recordings and field reports."""
