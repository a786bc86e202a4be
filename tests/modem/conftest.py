import pytest

from pynq_modem import Modem, Water


@pytest.fixture
def pair():
    """Opens a sender and a receiver that has listened for a moment, and closes them afterwards."""
    opened = []

    def open_pair(water="cable", **options):
        opened.extend(Modem.pair(Water(water) if isinstance(water, str) else water, **options))
        opened[-1].sleep(0.2)
        return opened[-2:]

    yield open_pair
    for modem in opened:
        modem.close()
