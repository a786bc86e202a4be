"""Improves nextpnr's placement before it routes. This runs inside nextpnr, on its `ctx`."""
