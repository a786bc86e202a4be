"""A field day, from its plan to its table.

plan.py       The file that both ends read
schedule.py   What is sent, and when
playing.py    That sound, for a file or a live modem, and rehearsal.py for simulated water
card.py       A recorder's files, read in parts by several workers
finding.py    A first reading, for the packets that say where in the plan they are
timeline.py   From those, when every other packet must have arrived
marking.py    A second reading, of each packet against what was sent
score.py      The counts, and plot.py their picture
"""

from .trial import Trial

__all__ = ["Trial"]
