"""A served modem on a sound card, through PortAudio and a private PulseAudio: its load when idle, and its glitches.

python benchmarks/sound_card.py [SECONDS of packets back to back, 600 by default]
"""

import runpy
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil

from pynq_modem import Modem

SoundServer = runpy.run_path(str(Path(__file__).parents[1] / "tests/front_ends/sound_card/sound_server.py"))[
    "SoundServer"
]
BAND = ("--set", "band_hz=20e3,30e3")
IDLE_S = 30


def share_of_a_core(process, wait):
    began_s, before = time.monotonic(), psutil.Process(process.pid).cpu_times()
    wait()
    after = psutil.Process(process.pid).cpu_times()
    return (after.user + after.system - before.user - before.system) / (time.monotonic() - began_s)


def send_flat_out(sender, seconds):
    payload, end_s, queued = np.random.default_rng(0).bytes(1024), time.monotonic() + seconds, []
    while time.monotonic() < end_s:
        queued.append(sender.send(payload))
        if len(queued) > 2:
            queued[-3].wait()
    queued[-1].wait()
    time.sleep(3)


def main(seconds):
    with closing(SoundServer()) as sound:
        servers = [sound.serve(address, *BAND, device="tank", profile="qpsk-20k", rate_hz=96_000) for address in (1, 2)]
        sender, receiver = (Modem.open(server.url) for server in servers)
        print(f"idle: {share_of_a_core(servers[1], lambda: time.sleep(IDLE_S)):.1%} of a core (target: under 5%)")
        share = share_of_a_core(servers[1], lambda: send_flat_out(sender, seconds))
        print(f"{seconds:g} s of packets back to back: {share:.1%} of a core")
        for name, modem in (("sender", sender), ("receiver", receiver)):
            status = modem.status()
            keys = ("sent", "received", "failed", "overruns", "underruns", "stalls", "loop_slips", "lost_samples")
            print(f"{name}:", ", ".join(f"{key} {status[key]}" for key in keys))


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 600)
