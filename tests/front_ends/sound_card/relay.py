"""Water between the sinks "sent" and "heard": delay, echoes, noise, and a far clock that runs fast.

python relay.py RANGE_M CLOCK_PPM
"""

import signal
import sys

import numpy as np
import sounddevice

RATE_HZ, SOUND_MPS = 96_000, 1482.0
ECHOES = ((0.0, 0.3), (1.3e-3, -0.12), (3.1e-3, 0.06))  # delay and gain
OWN_GAIN, NOISE = 0.5, 3e-4
OWN_DELAY = 4800  # on every path, so that a drifting one stays in the past. To a modem it is part of its loop.
TAPS = np.arange(-15, 17)

travel = float(sys.argv[1]) / SOUND_MPS * RATE_HZ
pace = 1 + float(sys.argv[2]) / 1e6  # the far end's samples for each of the near end's
sent, count, rng = np.zeros((2, 2 * RATE_HZ), np.float32), 0, np.random.default_rng(0)
fractions = np.linspace(0, 1, 513)[:, None]
KERNELS = (np.sinc(TAPS - fractions) * np.cos(np.pi * (TAPS - fractions) / 32) ** 2).astype(np.float32)


def read(row, places):
    whole = np.floor(places).astype(int)
    if not row.take(np.arange(whole[0] - 16, whole[-1] + 17), mode="wrap").any():
        return 0
    kernels = KERNELS[np.rint((places - whole) * 512).astype(int)]
    return (row.take(whole[:, None] + TAPS, mode="wrap") * kernels).sum(axis=1)


def exchange(heard, out, frames, *_):
    global count
    now = count + np.arange(frames)
    sent[:, now % sent.shape[1]] = heard.T
    then = now - OWN_DELAY
    out[:] = OWN_GAIN * sent.take(then, axis=1, mode="wrap").T + NOISE * rng.standard_normal((frames, 2))
    for delay_s, gain in ECHOES:
        late = travel + delay_s * RATE_HZ
        out[:, 0] += gain * read(sent[1], (then - late) * pace)
        out[:, 1] += gain * read(sent[0], then / pace - late)
    count += frames


with sounddevice.Stream(RATE_HZ, 0, "relay", 2, "float32", 0.3, callback=exchange):
    print("running", flush=True)
    signal.pause()
