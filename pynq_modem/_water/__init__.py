"""Simulated water: sites, propagation, noise, and the clock that modems in it share."""

from .water import Water

__all__ = ["Water"]
