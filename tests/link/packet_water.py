"""Water that carries whole packets, so that an hour of protocol takes a second.

It has travel time, collisions, deafness while sending, late decoding and drifting clocks. Whether a packet that meets
none of those arrives is up to `lost`. Sweeps alone are samples, and go through the real propagation.
"""

import heapq
import itertools
import math
import threading
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from types import SimpleNamespace

import numpy as np
from scipy.signal import resample_poly

from pynq_modem import Capture, Modem, ModemError, Packet, Profile, Water
from pynq_modem._modem import Changed, Transmission
from pynq_modem._modem.settings import ModemSettings
from pynq_modem._packet import Message
from pynq_modem._profiles import require_fit, waveform_of

SOUND_MPS, RATE_HZ, TICK_S = 1482.0, 1_000_000, 0.02


def resampled(samples, from_hz, to_hz):
    return samples if from_hz == to_hz else resample_poly(samples, to_hz, from_hz)


def _for_the_air(profile):
    """With the keys that only its receiver uses at their defaults."""
    waveform = waveform_of(profile)
    return replace(waveform, **{key: getattr(type(waveform), key) for key in waveform.receiver_keys})


@dataclass(eq=False, kw_only=True)
class Sent(Transmission):
    node: object
    begins_s: float  # true time; `start_s` is on the sender's clock
    waveform: Profile = None
    samples: np.ndarray = None

    @property
    def cancelled(self):
        return self.state == "cancelled"

    def move_on(self, state):
        if self.state in ("queued", "sending"):
            self.state = state
            self.utc = self.node.stamp(self.start_s)["utc"] if state != "cancelled" else self.utc
            self.node.post(self)

    def cancel(self):
        self.move_on("cancelled")


class PacketWater:
    def __init__(self, lost=lambda sent, receiver: False, site="open", **keys):
        self.lost, self.acoustics = lost, Water(site, **keys)
        self.now_s, self.nodes, self.log = 0.0, [], []
        self._events, self._order = [], itertools.count()

    def modem(self, address, position_m=0.0, **how):
        self.nodes.append(Node(self, address, position_m, **how))
        return self.nodes[-1]

    def at(self, time_s, callback):
        event = [max(time_s, self.now_s), next(self._order), callback]
        heapq.heappush(self._events, event)
        return SimpleNamespace(cancel=lambda: event.__setitem__(2, lambda: None))

    def wait_for(self, predicate, timeout_s=None):
        deadline_s = self.now_s + (20_000 if timeout_s is None else timeout_s)
        while not predicate():
            if not self._events or self._events[0][0] > deadline_s:
                assert timeout_s is not None, "this wait would never end"
                self.now_s = deadline_s
                return False
            self.now_s, _, callback = heapq.heappop(self._events)
            callback()
        return True

    def sleep(self, seconds):
        self.wait_for(lambda: False, seconds)


class Node(Modem):
    """The part of a Modem, and of its hooks, that a Link uses."""

    pps_s = gate = position_m = settings = None
    closed = False
    sound_speed_mps, gain_db, realtime = SOUND_MPS, 0.0, False

    def __init__(
        self, water, address, position_m, profile="ffh-500", decode_share=0.03, send_s=0.0, clock_ppm=0, rate_hz=RATE_HZ
    ):
        self.rate_hz = rate_hz
        self.water, self.position_m, self.pace = water, position_m, 1 + clock_ppm / 1e6
        self.decode_share, self.send_s = decode_share, send_s
        self.settings = ModemSettings(Profile.load(profile), address=address)
        self._device, self.lock, self.wait_for = self, threading.RLock(), water.wait_for
        self.number, self.new_id, self.plain = len(water.nodes), itertools.count(1).__next__, []
        self.sleep = water.sleep
        self._subscribers, self._arrivals, self._own = [], [], []
        self._decoded_s = 0.0

    @property
    def time_s(self):
        return self.water.now_s * self.pace

    heard_until_s = time_s

    @property
    def profile(self):
        return self.settings.profile

    @property
    def busy(self):
        """Noticed only after the preamble."""
        now_s = self.water.now_s
        return any(
            sent.profile
            and at_s + sent.waveform.airtime_s(0) / 4 < now_s < at_s + sent.airtime_s
            and not sent.cancelled
            for at_s, sent in self._arrivals
        )

    @property
    def free_s(self):
        """All that is queued here has its time already."""
        ends_s = [own.start_s + own.airtime_s for own in self._own if not own.cancelled]
        return max([self.time_s, *ends_s])

    def stamp(self, time_s):
        """With `pps_s`, its UTC is the true time and that much more."""
        utc = datetime(2030, 1, 1) + timedelta(seconds=time_s / self.pace + (self.pps_s or 0))
        return {"utc": f"{utc:%Y-%m-%dT%H:%M:%S.%fZ}", "utc_source": "system" if self.pps_s is None else "pps"}

    def configure(self, profile=None, **keys):
        self.settings = self.settings.changed(profile, keys)
        self.post(Changed({}, self.time_s))

    def post(self, event):
        self.water.at(0, lambda: self.gate.on_event(event) if self.gate else self.emit(event))

    def status(self):
        return self.gate.status()

    def __repr__(self):
        return f"<Node {self.settings.address}>"

    def subscribe(self, callback):
        self._subscribers.append(callback)
        return lambda: self._subscribers.remove(callback)

    def call_at(self, time_s, callback):
        due_s = math.ceil(time_s / self.pace / TICK_S - 1e-9) * TICK_S + 1e-7
        return self.water.at(0 if time_s <= self.time_s else due_s, callback)

    def send(self, payload, *, profile=None, destination=255, type=0, start_s=None):
        given = (
            Message(payload, self.settings.address, destination, type),
            Profile.load(profile or self.profile),
            start_s,
        )
        return (self.gate and self.gate.send(*given)) or self.transmit(*given)

    def transmit(self, message, profile, start_s):
        require_fit(profile, len(message.payload))
        what = {"payload": message.payload, "destination": message.destination, "type": message.type}
        return self._transmit(
            start_s, profile.airtime_s(len(message.payload)), waveform=profile, profile=profile.name, **what
        )

    def transmit_samples(self, samples, start_s):
        scaled = resampled(samples, self.rate_hz, RATE_HZ) * 10 ** (self.settings.level_db / 20)
        return self._transmit(start_s, len(samples) / self.rate_hz, samples=scaled)

    def samples(self, start_s, duration_s):
        heard = self.water.acoustics.propagate(np.zeros(round(duration_s * RATE_HZ)))[: round(duration_s * RATE_HZ)]
        for at_s, sent in self._arrivals:
            if sent.samples is not None and 0 <= at_s * self.pace - start_s < duration_s:
                range_m = self._distance_m(sent.node, at_s)
                echoes = self.water.acoustics.propagate(sent.samples, range_m=range_m, noise=False)
                first = round((at_s * self.pace - start_s) * RATE_HZ)
                echoes = echoes[round(range_m / SOUND_MPS * RATE_HZ) - 200 :][: len(heard) - first + 200]
                heard[first - 200 : first - 200 + len(echoes)] += echoes
        return Capture(resampled(heard, RATE_HZ, self.rate_hz), self.rate_hz, start_s)

    def emit(self, event):
        if not any([callback(event) is True for callback in list(self._subscribers)]) and isinstance(event, Packet):
            self.plain.append(event)

    def _distance_m(self, other, time_s):
        """A position may be a function of true time."""
        places = (node.position_m(time_s) if callable(node.position_m) else node.position_m for node in (self, other))
        return math.dist(*map(np.atleast_1d, places))

    def _transmit(self, start_s, airtime_s, **what):
        water = self.water
        self._own = [sent for sent in self._own if sent.begins_s > water.now_s - 60 and not sent.cancelled]
        if start_s is None:
            begins_s = max([water.now_s + self.send_s, *(own.begins_s + own.airtime_s + TICK_S for own in self._own)])
        elif (begins_s := start_s / self.pace) < water.now_s + self.send_s:
            raise ModemError("start_s has passed.")
        times = {"begins_s": begins_s, "start_s": begins_s * self.pace, "airtime_s": airtime_s}
        sent = Sent(id=self.new_id(), node=self, _owner=self, **times, **what)
        water.at(begins_s, lambda: sent.move_on("sending"))
        water.at(begins_s + airtime_s, lambda: sent.move_on("done"))
        self._own.append(sent)
        water.log.append(sent)
        for node in water.nodes:
            if node is not self:
                node._arrive(begins_s + self._distance_m(node, begins_s) / SOUND_MPS, sent)
        return sent

    def _arrive(self, at_s, sent):
        now_s = self.water.now_s
        self._arrivals = [*(one for one in self._arrivals if one[0] + one[1].airtime_s > now_s - 30), (at_s, sent)]
        if sent.profile:
            self.water.at(at_s + sent.airtime_s, lambda: self._decode(at_s, sent))

    def _decode(self, at_s, sent):
        others = [*self._arrivals, *((own.begins_s, own) for own in self._own)]
        overlaps = (o for t, o in others if o is not sent and t < at_s + sent.airtime_s and at_s < t + o.airtime_s)
        listener = _for_the_air(sent.waveform).listener()
        heard = any(_for_the_air(profile).listener() == listener for profile in self.settings.heard)
        if sent.cancelled or not heard or any(not other.cancelled for other in overlaps) or self.water.lost(sent, self):
            return
        fields = {"source": sent.node.settings.address, "destination": sent.destination, "type": sent.type}
        times = {"time_s": at_s * self.pace, "airtime_s": sent.airtime_s}
        snr_db = 60 - 20 * math.log10(max(self._distance_m(sent.node, at_s), 1))
        packet = Packet(payload=sent.payload, profile=sent.profile, snr_db=snr_db, **fields, **times)
        self._decoded_s = max(self._decoded_s, self.water.now_s) + self.decode_share * sent.airtime_s
        self.water.at(self._decoded_s + 0.1, lambda: self.post(packet))
