"""What `Modem` needs of a modem, wherever that is."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, Protocol

import numpy as np

from .._bearing.attitude import Attitude
from .._packet import Packet
from .._profiles import Profile
from .._water.motion import Place, Position
from .bursts import BurstRequest
from .capture import Capture
from .clip import Clip
from .settings import ProfileLike
from .transmission import Transmission


class Device(Protocol):
    """`LocalModem` and `RemoteModem` both meet this. `Modem` documents each method, and checks what it can first."""

    @property
    def rate_hz(self) -> int: ...

    @property
    def time_s(self) -> float: ...

    @property
    def profile(self) -> Profile: ...

    @property
    def position_m(self) -> Place: ...

    def own_keys(self) -> dict[str, Any]: ...

    def status(self) -> dict[str, Any]: ...

    def configure(self, profile: ProfileLike | None, keys: Mapping[str, Any]) -> Profile: ...

    def sleep(self, seconds: float) -> None: ...

    def send(
        self, payload: bytes, profile: ProfileLike | None, destination: int, type: int, start_s: float | None
    ) -> Transmission: ...

    def send_samples(self, samples: np.ndarray, start_s: float | None, profile_name: str | None) -> Transmission:
        """Takes over float32 samples at `rate_hz`."""

    def receive(self, timeout_s: float | None) -> Packet | None: ...

    def read_burst(self, request: BurstRequest, timeout_s: float | None) -> np.ndarray | None: ...

    def clips(self, duration_s: float) -> Iterator[Clip]:
        """What it hears from now on, in short clips that join without a gap. Each comes as soon as it is heard."""

    def missed(self) -> list[tuple[str, Capture]]: ...

    def move(self, position_m: Position, velocity_mps: Place) -> None: ...

    def orient(self, attitude: Attitude) -> None: ...

    def close(self) -> None: ...
