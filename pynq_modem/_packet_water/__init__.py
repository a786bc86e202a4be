"""Water that carries whole packets, so that hours of a mission take seconds.

- A packet's level at each modem comes from the sonar equation. Sound that overlaps it in time and band adds to the
  noise for its whole length. It is lost if the modem sends during any part of it, or if a stronger packet with the
  same wake-up starts at nearly the same time.
- Whether it is then read, and with what SNR, spreads and timing, is looked up in a `Table` that the real receiver fills
  as the need arises. Each packet's fate is drawn on its own, so fades do not last. A `Trace` adds outages.
- The clock jumps to the next moment at which a modem has work. Those moments lie on the usual grid of 20 ms.
- Samples are made only when someone asks for them, as a ping does. They come through the real propagation.
"""

from .front_end import InPacketWater
from .water import PacketWater

__all__ = ["InPacketWater", "PacketWater"]
