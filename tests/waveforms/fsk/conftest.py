import numpy as np
import pytest

from pynq_modem import Packet, Profile, Water
from pynq_modem._packet import Message
from pynq_modem._profiles import modulate
from pynq_modem._receiver import Receiver

RATE_HZ = 384_000


class Trial:
    """One packet through simulated water, with 0.1 s of noise before it."""

    def __init__(self, profile="ffh-500", size=32, seed=0, rate_hz=RATE_HZ, **keys):
        self.profile, self.rate_hz, self.seed = Profile.load(profile, **keys), rate_hz, seed
        self.payload = np.random.default_rng(seed).bytes(size)
        self.sent = np.pad(modulate(self.profile, Message(self.payload), rate_hz), rate_hz // 10)

    def carry(self, site="cable", ebn0_db=25, water=None, **path):
        self.water = Water(site, seed=self.seed, **(water or {}))
        return self.water.propagate(self.sent, self.rate_hz, ebn0_db=ebn0_db, bits=8 * len(self.payload), **path).T

    def hear(self, samples):
        receiver = Receiver([self.profile], self.rate_hz, 1 if samples.ndim == 1 else samples.shape[1])
        return receiver.feed(samples) + receiver.flush()

    def packet(self, samples):
        (packet,) = self.hear(samples)
        assert isinstance(packet, Packet), packet
        assert packet.payload == self.payload
        return packet


@pytest.fixture
def trial():
    return Trial
