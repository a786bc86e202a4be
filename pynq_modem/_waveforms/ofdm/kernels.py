"""The kernels that follow motion and the channel, and the general ones that they are given to call."""

from pynq_modem.waveform.tools import Kernel

READ_BLOCK = Kernel("ofdm_following.c", "read_block")
MEASURE_DELAY = Kernel("ofdm_following.c", "measure_delay")
LEARN_TAPS = Kernel("ofdm_following.c", "learn_taps")
WEIGH_PATHS = Kernel("ofdm_following.c", "weigh_paths")
ROOM_TO_FOLLOW = Kernel("ofdm_following.c", "room_to_follow")
FOLLOW_BLOCKS = Kernel("ofdm_following.c", "follow_blocks")

READ_ALONG = Kernel("resample.c", "read_along")
FFT = Kernel("fft.c", "fft")
LONG_FFT = Kernel("long_fft.c", "long_fft")


def compiled() -> bool:
    return bool(FOLLOW_BLOCKS and READ_ALONG and FFT and LONG_FFT)
