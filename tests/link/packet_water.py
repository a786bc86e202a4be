"""The product's PacketWater, with a log of what was sent, and with `lost` in place of the receivers' tables.

So a test decides each packet's fate, and any collision is fatal.
"""

import math
from datetime import datetime, timedelta
from types import SimpleNamespace

import numpy as np
from scipy.signal import resample_poly

from pynq_modem import Capture, Modem, ModemError, Packet, PacketWater
from pynq_modem._modem import hooks_of

RATE_HZ = 1_000_000


class ScriptedWater(PacketWater):
    def __init__(self, lost=lambda sent, receiver: False, site="open", **keys):
        super().__init__(site, **keys)
        self.lost, self.acoustics, self.nodes, self.log = lost, self, [], []
        self.sent_by_message, self.receivers = {}, {}

    def modem(self, address, position_m=0.0, **how):
        self.nodes.append(Node(self, address, position_m, **how))
        return self.nodes[-1]

    @property
    def now_s(self):
        return self.time_s

    def at(self, time_s, callback):
        return self.nodes[0].call_at(time_s * self.nodes[0].pace, callback)

    def wait_for(self, predicate, timeout_s=None):
        deadline_s = self.time_s + (20_000 if timeout_s is None else timeout_s)
        self._wait_for(lambda: predicate() or self.time_s >= deadline_s - 1e-7, deadline_s)
        assert predicate() or timeout_s is not None, "this wait would never end"
        return bool(predicate())

    def sleep(self, seconds):
        self.wait_for(lambda: False, seconds)

    def _survey(self):
        super()._survey()
        self._table = SimpleNamespace(outcome=self._outcome)

    def _outcome(self, arrival, reader, line, interference):
        sent = self.sent_by_message[id(arrival.emission.signal.message)]
        if interference or self.lost(sent, self.receivers.pop(arrival)):
            return None, 0
        return Packet(payload=b""), 60 - 20 * math.log10(max(arrival.range_m, 1))


class Sent:
    """A Transmission, with who sent it and on which profile."""

    def __init__(self, node, message=None, waveform=None):
        self.node, self.message, self.waveform, self.transmission = node, message, waveform, None

    def __getattr__(self, name):
        return getattr(self.transmission, name)

    @property
    def payload(self):
        return self.message.payload if self.message else b""

    @payload.setter
    def payload(self, payload):
        vars(self.message)["payload"] = payload

    @property
    def begins_s(self):
        """On the water's clock."""
        return math.inf if self.start_s is None else self.start_s / self.node.pace

    @property
    def cancelled(self):
        return self.state == "cancelled"


class Node(Modem):
    """A Modem whose hooks can be read and replaced as its own attributes.

    Decoding takes `decode_share` of a packet's airtime, and sending needs `send_s` of notice.
    """

    def __init__(
        self, water, address, position_m, profile="ffh-500", decode_share=0.03, send_s=0.0, rate_hz=RATE_HZ, **keys
    ):
        hooks = hooks_of(Modem.open(water, address=address, position_m=position_m, profile=profile, **keys))
        vars(self)["_device"] = hooks
        self.water, self.pace, self.send_s, self.pps_s = water, hooks.front_end.pace, send_s, None
        self.decode_share, self.decoded_s = decode_share, 0.0
        hooks.front_end.handover_s, hooks.stamp = self._handover_s, self._stamp
        self._log_sending(hooks.transmit, hooks.transmit_samples)
        if rate_hz != RATE_HZ:
            self._resample(rate_hz, hooks.transmit_samples)

    def __getattr__(self, name):
        return getattr(self._device, name)

    def __setattr__(self, name, value):
        if name == "position_m":
            self.move(value)
        else:
            setattr(self._device, name, value)

    @property
    def settings(self):
        return self._device.settings

    @property
    def plain(self):
        return list(self._unread._oldest)

    def _distance_m(self, other, time_s):
        return math.dist(*(node.front_end.track.point(self.water._site, time_s) for node in (self, other)))

    def _handover_s(self, arrival):
        self.water.receivers[arrival] = self
        self.decoded_s = max(self.decoded_s, arrival.end_s) + self.decode_share * (arrival.end_s - arrival.start_s)
        return self.decoded_s + 0.08

    def _stamp(self, time_s):
        """With `pps_s`, its UTC is the true time and that much more."""
        utc = datetime(2030, 1, 1) + timedelta(seconds=time_s / self.pace + (self.pps_s or 0))
        return {"utc": f"{utc:%Y-%m-%dT%H:%M:%S.%fZ}", "utc_source": "system" if self.pps_s is None else "pps"}

    def _start_s(self, asked_s):
        if self.send_s and asked_s is None:
            ends_s = [sent.start_s + sent.airtime_s for sent in self._queue.waiting]
            return max(self.time_s + self.send_s, max([self.free_s, *ends_s]) + 0.04)
        if self.send_s and asked_s < self.time_s + self.send_s:
            raise ModemError("start_s has passed.")
        return asked_s

    def _log_sending(self, transmit, transmit_samples):
        def logged(sent, transmission):
            sent.transmission = transmission
            self.water.log.append(sent)
            self.water.sent_by_message[id(sent.message)] = sent
            return transmission

        self.transmit = self._sender.transmit = lambda message, profile, at_s: logged(
            Sent(self, message, profile), transmit(message, profile, self._start_s(at_s))
        )
        self.transmit_samples = lambda samples, at_s: logged(Sent(self), transmit_samples(samples, self._start_s(at_s)))

    def _resample(self, rate_hz, transmit_samples):
        """The link then sees a sound card's rate."""
        hooks = self._device

        def samples(start_s, duration_s):
            heard = np.atleast_2d(hooks.clip(start_s, duration_s).capture().samples)[0]
            return Capture(resample_poly(heard, rate_hz, RATE_HZ), rate_hz, start_s)

        class AtThatRate:
            def __getattr__(self, name):
                return getattr(hooks, name)

            def __setattr__(self, name, value):
                setattr(hooks, name, value)

        vars(self)["_device"] = outer = AtThatRate()
        vars(outer).update(rate_hz=rate_hz, samples=samples)
        self.transmit_samples = lambda sent, at_s: transmit_samples(resample_poly(sent, RATE_HZ, rate_hz), at_s)
