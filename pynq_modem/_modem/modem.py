"""The public Modem."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._bearing.array import ArrayGiven
from .._bearing.attitude import Attitude
from .._errors import ModemError
from .._keys import read_keys
from .._packet import BROADCAST, MAX_AIRTIME_S, Packet, html_table
from .._profiles import Profile
from .._settings import number
from .._water import Water
from .._water.motion import Place, Position
from .._waveforms.fsk.transmit import modulate_raw
from . import recording
from .bursts import BurstRequest, checked_bits
from .capture import Capture
from .device import Device
from .hooks import Hooks
from .opening import BUDGET_S, SOUND_CARD_KEYS, Options, open_device
from .settings import ProfileLike, as_bytes, fsk_waveform
from .transmission import Transmission

if TYPE_CHECKING:
    from .connection import Http


class Modem:
    """One modem, from `Modem.open`. It listens all the time, and any thread may use it.

    >>> with Modem.open(Water("cable"), loopback=True) as modem:
    ...     sent = modem.send("hello")
    ...     modem.receive(timeout_s=5).text
    'hello'
    """

    def __init__(self, device: Device) -> None:
        self._device = device

    @classmethod
    def open(
        cls,
        where: Water | str,
        *,
        position_m: Position = 0.0,
        velocity_mps: Place = 0.0,
        backend: str = "model",
        profile: ProfileLike | None = None,
        token: str | None = None,
        loopback: bool | str = False,
        max_level_db: float = 0.0,
        gain_words: Mapping[float, int] | None = None,
        sound_speed_mps: float | None = None,
        budget_s: float = BUDGET_S,
        hydrophones: int = 1,
        hydrophone_spacing_m: float = 0.1,
        array: ArrayGiven | None = None,
        cpu_slowdown: float = 0.0,
        clock_ppm: float = 0.0,
        device: str | int | None = None,
        output_device: str | int | None = None,
        rate_hz: int | None = None,
        latency_s: float | None = None,
        loop_delay_s: float | None = None,
        **keys: Any,
    ) -> Modem:
        """A modem in a `Water`, on an "audio" device, on this "board", or behind the URL of `pynq-modem serve`.

        `keys` are `configure`'s. The receiver combines its `hydrophones`, and `array` says where each is, which gives
        packets a bearing. In a `Water` they otherwise hang in a line, `hydrophone_spacing_m` apart, and decoding takes
        no time unless `cpu_slowdown` says how many times slower than this computer the modem's is. In a `PacketWater`
        its clock runs fast by `clock_ppm`. `device` and the arguments after it are a sound card's: see
        docs/sound-card.md.
        """
        sound_card = dict(zip(SOUND_CARD_KEYS, (device, output_device, rate_hz, latency_s, loop_delay_s)))
        given = {
            "loopback": loopback or "off",
            "max_level_db": max_level_db,
            "sound_speed_mps": sound_speed_mps,
            "budget_s": budget_s,
            "hydrophones": hydrophones,
            "hydrophone_spacing_m": hydrophone_spacing_m,
            "array": array,
            "cpu_slowdown": cpu_slowdown,
            "clock_ppm": clock_ppm,
        }
        options = Options(
            place=(position_m, velocity_mps),
            backend=backend,
            token=token,
            gain_words=gain_words,
            sound_card={key: value for key, value in sound_card.items() if value is not None},
            **read_keys(Options, given),
        )
        return cls(open_device(where, options, profile, keys))

    @classmethod
    def pair(cls, where: Water | str, *, range_m: float | None = None, **options: Any) -> tuple[Modem, Modem]:
        """A sender and a receiver `range_m` apart in a Water. On a "board", one modem twice, in digital loopback."""
        if "position_m" in options:
            raise ModemError("A pair is placed by range_m. For other positions, open each modem with Modem.open.")
        if not isinstance(where, Water):
            if str(where).lower() != "board":
                raise ModemError(f'A pair needs a Water or "board", not {where!r}. Open other modems one by one.')
            modem = cls.open(where, **{"loopback": True, **options})
            return modem, modem
        far = cls.open(where, position_m=where.settings["range_m"] if range_m is None else range_m, **options)
        try:
            return cls.open(where, **options), far
        except BaseException:
            far.close()
            raise

    def close(self) -> None:
        """Stop sending, drop the queue and release the hardware. A served modem goes on, and sends what is queued."""
        self._device.close()

    def __enter__(self) -> Modem:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def profile(self) -> Profile:
        """The waveform that it sends and listens for."""
        return self._device.profile

    @property
    def settings(self) -> dict[str, Any]:
        """The modem's own keys of `configure`."""
        return self._device.own_keys()

    def configure(self, profile: ProfileLike | None = None, **keys: Any) -> Profile:
        """Change the profile, its keys, or `address`, `level_db`, `gain_db`, `max_duty` and `listen`: all or nothing.

        Packets that are queued or in the air keep the settings that they began with.
        """
        return self._device.configure(profile, keys)

    def status(self) -> dict[str, Any]:
        """Its settings, levels, counters and last fault, as plain data."""
        return self._device.status()

    @property
    def time_s(self) -> float:
        """The count of samples, in seconds. All of a modem's times are on this clock."""
        return self._device.time_s

    def sleep(self, seconds: float) -> None:
        """Wait on the modem's clock. In simulated water, time passes only while some modem waits."""
        self._device.sleep(number("seconds", seconds))

    def send(
        self,
        payload: bytes | str,
        *,
        profile: ProfileLike | None = None,
        destination: int = BROADCAST,
        type: int = 0,
        start_s: float | None = None,
    ) -> Transmission:
        """Queue one packet, and return at once. Text goes as UTF-8."""
        return self._device.send(as_bytes(payload), profile, destination, type, start_s)

    def send_waveform(self, samples: ArrayLike, start_s: float | None = None) -> Transmission:
        """Queue your own samples, from -1 to 1, at the `rate_hz` of `status`. `level_db` scales them."""
        array, rate_hz = np.asarray(samples), self._device.rate_hz
        if array.ndim != 1 or array.dtype.kind not in "fi" or not 0 < len(array) <= MAX_AIRTIME_S * rate_hz:
            raise ModemError(f"samples must be one row of real numbers at {rate_hz:,} Hz, {MAX_AIRTIME_S:g} s at most.")
        if not (array.min() >= -1 and array.max() <= 1):
            raise ModemError("samples must be finite, and from -1 to 1. Divide them by their largest magnitude.")
        return self._device.send_samples(array.astype(np.float32), start_s, None)

    def send_burst(
        self, bits: ArrayLike, *, profile: ProfileLike | None = None, start_s: float | None = None
    ) -> Transmission:
        """Queue bare FSK symbols, one for each bit, with no preamble, code or CRC."""
        chosen, rate_hz = self.profile if profile is None else Profile.load(profile), self._device.rate_hz
        waveform, row = fsk_waveform(chosen, rate_hz), checked_bits(bits)
        if len(row) * waveform.tones.period_s > MAX_AIRTIME_S:
            raise ModemError(f"{len(row)} symbols of {chosen.name} last over {MAX_AIRTIME_S:g} s. Send them in parts.")
        return self._device.send_samples(modulate_raw(waveform, row, rate_hz), start_s, chosen.name)

    def receive(self, timeout_s: float | None = None) -> Packet | None:
        """The oldest unread packet, whatever its address, or None once `timeout_s` has passed."""
        return self._device.receive(timeout_s)

    def receive_burst(
        self,
        symbols: int,
        *,
        profile: ProfileLike | None = None,
        start_s: float | None = None,
        level_db: float | None = None,
        coefficients: ArrayLike | None = None,
        timeout_s: float | None = None,
    ) -> np.ndarray | None:
        """The fabric's two energies, for 0 and for 1, of each symbol of a bare burst; None on timeout.

        Give the time at which it arrives, or its amplitude in dBFS for the moving average to find it by.
        `coefficients` are your own taps for the two filters: 2 rows of up to 512, at 1 Msps.
        """
        tones = fsk_waveform(self.profile if profile is None else profile, self._device.rate_hz).tones
        return self._device.read_burst(BurstRequest(tones, symbols, start_s, level_db, coefficients), timeout_s)

    def capture(self, duration_s: float) -> Capture:
        """What the modem hears from now on, for 30 s at most."""
        return recording.capture(self._device, duration_s)

    def record(self, path: str | os.PathLike[str], duration_s: float) -> int:
        """As `capture`, but straight to a file and of any length. Returns how many samples were lost."""
        return recording.record(self._device, path, duration_s)

    def missed(self) -> list[tuple[str, Capture]]:
        """The reason and the samples of the latest detections that gave no packet. Each is given once."""
        return self._device.missed()

    @property
    def position_m(self) -> Place:
        """Where a simulated modem is now."""
        return self._device.position_m

    def move(self, position_m: Position, velocity_mps: Place = 0.0) -> None:
        """Put a simulated modem somewhere else, and keep it moving from there. Or give a function of time."""
        self._device.move(position_m, velocity_mps)

    def orient(self, heading_deg: float, pitch_deg: float = 0.0, roll_deg: float = 0.0) -> None:
        """Say how the `array` lies from now on, so that a range gives east and north. A simulated array turns so.

        The heading is clockwise from north. Pitch is positive with the bow up, and roll with the starboard side down.
        """
        given = {"heading_deg": heading_deg, "pitch_deg": pitch_deg, "roll_deg": roll_deg}
        self._device.orient(Attitude(**read_keys(Attitude, given)))

    def __repr__(self) -> str:
        return repr(self._device)

    def _repr_html_(self) -> str:
        return html_table(self.status())


def hooks_of(modem: Modem) -> Hooks:
    """Of a modem on this computer."""
    return cast(Hooks, modem._device)


def connection_of(modem: Modem) -> Http | None:
    """To the server of a served modem."""
    return getattr(modem._device, "http", None)
