"""Ranges, soundings and positions. `Calls` makes the exchanges, and the rest is arithmetic."""
