"""Checks and codes. Bits are uint8 arrays, most significant first; a soft value is positive for a 1."""
