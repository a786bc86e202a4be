"""Many-tone FSK for the open sea. Only the energy of each tone counts, so it needs no phase to hold.

This is packet format 1. A symbol is 1,024 samples, at a rate that grid.py works out from the band: 9,800 a second by
default, which makes 104 ms and 832 tones 9.57 Hz apart. There is no guard time. Bits go most significant first.

    part      sea-15       sea-40, sea-100   the others    holds
    Sweep     2 symbols    1 symbol          half a one    A rising linear sweep, for the first arrival and the echoes
    Wake-up   12 symbols   4 symbols         1 symbol      12 known tones
    Header    12 symbols   4 symbols         1 symbol      12 tones that stand for the mode and the payload's bytes
    Body      1 to 260 symbols                             The sealed message, and pilots

The band is shared out among lanes, which hop together from symbol to symbol. In each symbol each lane sounds a chord
that stands for 6 bits: 1 of 64 tones up to sea-250, and then 2 of 20, 2 of 12 and 4 of 8. A band with fewer tones has
fewer lanes. modes.py has each mode's lanes, code rate and pilots, and frame.py places the chords.

The header's 12 values are a word of a random code, from SHAKE-128 of the mode's name. A later format will use other
names, which this release reports as a header that failed its check. The body is one word of `SymbolCode`, of the
length that fills whole symbols, and is shuffled over all of them. So the code mends a jammed tone, a fade or a ping.

The phases of the tones are the sender's own affair. Ours cuts its peaks, and keeps what that spills inside the band.
"""

from .modes import MODES
from .waveform import SeaWaveform

PRESETS = {f"sea-{mode.name}": SeaWaveform(mode.name) for mode in MODES}
