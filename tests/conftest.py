import signal

import numpy as np
import pytest


def pytest_configure():
    # A background job inherits Ctrl-C ignored, and would pass that on to the commands that some tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def photo():
    """Made up, with detail at every scale, as a real one has."""
    from PIL import Image

    chance = np.random.default_rng(0)
    scales = [Image.fromarray(chance.integers(0, 256, (3 * n, 4 * n, 3), np.uint8)) for n in (1, 3, 9, 27)]
    layers = [np.asarray(each.resize((320, 240), Image.Resampling.BICUBIC)) for each in scales]
    return Image.fromarray(np.average(layers, axis=0, weights=(8, 4, 2, 1)).astype(np.uint8))
