"""The share of one core that a live modem takes, leaving out the simulated water and fabric.

python benchmarks/host_cpu.py [SECONDS]
"""

import math
import sys
import time

from pynq_modem import Modem, Water
from pynq_modem._front_ends.fabric import dozing

dozing._CALM_BLOCKS = math.inf  # a board polls at every block, and so must this


class Stopwatch:
    """Adds up the CPU time of a method, on whichever thread calls it."""

    def __init__(self, owner, name):
        self.seconds, self._method = 0.0, getattr(owner, name)
        setattr(owner, name, self)

    def __call__(self, *args, **keys):
        began = time.thread_time()
        try:
            return self._method(*args, **keys)
        finally:
            self.seconds += time.thread_time() - began


def measure(duration_s, payload_bytes):
    """In real time, so that waking threads and cold caches count. The sender's own work is left out."""
    water = Water("harbour", realtime=True)
    sender, receiver = Modem.pair(water)
    with sender, receiver:
        sender.send("loads the decoder")
        receiver.receive(timeout_s=10)
        count = int(duration_s / sender.profile.airtime_s(payload_bytes)) if payload_bytes else 0
        queued = [sender.send(bytes([index]) * payload_bytes) for index in range(count)]
        steps, polls = Stopwatch(water._clock, "_step"), Stopwatch(receiver._device.front_end, "_poll_modem")
        began_s, cpu_s, waiting_s = receiver.time_s, time.process_time(), time.thread_time()
        receiver.sleep(duration_s + 0.02 * count + 0.2)
        host_s = time.process_time() - cpu_s - (time.thread_time() - waiting_s) - steps.seconds + polls.seconds
        assert receiver.status()["received"] == 1 + len(queued)
        return host_s / (receiver.time_s - began_s)


def report(measure_share):
    seconds = float(sys.argv[1]) if len(sys.argv) > 1 else 10.0
    for load, size, target in [("silence", 0, 2), ("128-byte packets", 128, 5), ("1-byte packets", 1, 5)]:
        shares = sorted(f"{measure_share(seconds, size):6.1%}" for _ in range(3))
        print(f"ffh-500, {load}, three runs:{''.join(shares)} of a core (target: under {target}%)")


if __name__ == "__main__":
    report(measure)
