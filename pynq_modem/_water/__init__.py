"""Simulated water: sites, propagation, noise, and the clock that modems in it share.

- Paths come from the method of images, down to 70 dB under the direct path and up to 0.5 s after it. Each spreads as
  1/r beyond 0.5 m, and loses what Thorp's formula for sea water gives, also in the pool. With a temperature or a
  salinity the formula is Francois and Garrison's, and the speed of sound is Mackenzie's.
- A `seabed` is a flat fluid with Rayleigh's coefficient. Other faces reflect alike at all angles and frequencies.
- Waves follow the spectrum of Pierson and Moskowitz. Each surface path meets them at a height of its own, which changes
  its length. The strongest eight are split into four facets, so they reflect like a mirror while the waves are small
  beside the wavelength, and fade when the waves are larger. Paths keep their mean power.
- In motion or under waves each of the strongest 48 paths within 35 dB of the direct one is stretched by its own
  Doppler. The weaker ones are a fixed filter, renewed when an end has moved 0.25 m or 5% of the range.
- In `fjord`, `shelf` and `deep` the direct path is followed by swarms of 300 echoes each. Their delays are exponential
  and their Doppler shifts Gaussian, and each hydrophone draws its own.
- Live white noise is pieced together from a table of two million samples, which is cheaper than drawing it. `propagate`
  draws every sample.
"""

from .water import Water

__all__ = ["Water"]
