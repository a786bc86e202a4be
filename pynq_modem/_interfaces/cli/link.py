"""`pynq-modem link`: one message from one simulated modem to another."""

from __future__ import annotations

import json
import math
import sys
import warnings
from typing import Any

import click
import numpy as np
from tqdm import tqdm

from ..._errors import ModemError
from ..._fabric.registers import RATE_HZ
from ..._modem import Modem
from ..._modem.settings import ModemSettings, as_bytes, require_sendable, usable
from ..._packet import MAX_PAYLOAD_BYTES, Message, Packet
from ..._profiles import DEFAULT_PROFILE, Profile, modulate, settable_keys
from ..._water import Water, offline
from ..._water.motion import Track
from .options import Number, json_option, profile_options
from .water_options import SITE_HELP, sort_settings

_LEAD_S = 0.3  # for the receiver to learn the noise
_PATIENCE_S = 2.0
_TEST_NOISE_DB = -60.0  # well clear of both the ADC's rounding and its limit


@click.command()
@click.argument("text")
@profile_options
@click.option("--site", default="harbour", show_default=True, help=SITE_HELP)
@click.option("--range-m", type=Number(0), help="The distance when the packet starts.  [default: the site's]")
@click.option("--ebn0-db", type=Number(-30, 80), help="All the energy received, over the payload's bits and the noise.")
@click.option("--speed-mps", type=Number(-20, 20), default=0.0, help="The closing speed.")
@click.option("--backend", default="model", show_default=True, help="model, rtl or pynq-sim.")
@click.option("--seed", type=Number(0, 2**53, whole=True), default=0, help="For the noise.")
@json_option
def command(
    text: str,
    profile: str | None,
    settings: tuple[str, ...],
    site: str,
    range_m: float | None,
    ebn0_db: float | None,
    speed_mps: float,
    backend: str,
    seed: int,
    as_json: bool,
) -> None:
    """Send TEXT (- for standard input) through simulated water. Exits 1 if it does not arrive.

    --set takes the water's keys and level_db too. In real units level_db is 0 unless given, and otherwise -20.
    """
    base = Profile.load(DEFAULT_PROFILE if profile is None else profile)
    keys = sort_settings(settings, settable_keys(base))
    if ebn0_db is not None and keys.level_db is not None:
        raise ModemError("level_db fixes the signal that is sent, and --ebn0-db the one that arrives. Give only one.")
    chosen = usable(Profile.load(base, **keys.profile), RATE_HZ)
    payload = sys.stdin.buffer.read(MAX_PAYLOAD_BYTES + 1) if text == "-" else as_bytes(text)
    require_sendable(chosen, len(payload))
    sent = modulate(chosen, Message(payload), RATE_HZ)
    water = Water(site, seed=seed, **keys.water)
    water._require_band(chosen.name, chosen.band_hz)
    usual_db = 0.0 if water._site.real_units and ebn0_db is None else ModemSettings.level_db
    level_db = usual_db if keys.level_db is None else keys.level_db
    track = offline.approach(water._site, range_m, speed_mps, len(sent) / RATE_HZ)
    start_m = float(track.place(0)[0])
    if ebn0_db is not None:
        _set_ebn0(water, sent, start_m, speed_mps, ebn0_db, max(8 * len(payload), 1))
    elif water._site.real_units and water._site.path_gain * 10 ** (level_db / 20) > max(start_m, 0.5):
        warnings.warn("this near, the signal clips the receiver. Lower level_db or preamp_db.", stacklevel=1)
    del sent
    packet, reason, backend = _send(water, chosen, payload, start_m, speed_mps, backend, level_db)

    # JANUS pads its cargo with zeros.
    delivered = packet is not None and packet.payload == payload.ljust(len(packet.payload), b"\0")
    heard_text = packet.payload[: len(payload)].decode(errors="replace") if packet else None
    record: dict[str, Any] = {"delivered": delivered, "text": heard_text, "backend": backend}
    record |= {"site": water.settings["site"], "range_m": start_m}
    record |= packet.to_dict() if packet else {"profile": chosen.name, "failure": reason}
    route = f"{start_m:g} m of {record['site']} ({backend} backend)"
    if as_json:
        click.echo(json.dumps(record))
    else:
        click.echo(f"Delivered across {route}:\n{packet}" if delivered else f"Not delivered across {route}: {reason}.")
    sys.exit(0 if delivered else 1)


def _set_ebn0(water: Water, sent: np.ndarray, range_m: float, speed_mps: float, ebn0_db: float, bits: int) -> None:
    # The modem will send at its default level, so the trial run is lowered as much.
    coloured = water._site.real_units or water._site.noise_recording
    water.configure(gain_db=ModemSettings.level_db, noise_db=water._site.noise_db if coloured else _TEST_NOISE_DB)
    heard = water.propagate(sent, range_m=range_m, speed_mps=speed_mps, noise=False, start_s=_LEAD_S)
    offline.require_unabsorbed(sent, RATE_HZ, water._site, Track(range_m), bool(speed_mps))
    gain = offline.gain_for_ebn0(heard, RATE_HZ, water._site, ebn0_db, bits)
    if coloured:
        water.configure(gain_db=20 * math.log10(gain))
        return
    # A very clean link gets less noise instead of more signal, which would clip.
    excess_db = max(20 * math.log10(2 * gain * float(max(heard.max(), -heard.min()))), 0)
    water.configure(gain_db=20 * math.log10(gain) - excess_db, noise_db=_TEST_NOISE_DB - excess_db)


def _send(
    water: Water, profile: Profile, payload: bytes, range_m: float, speed_mps: float, backend: str, level_db: float
) -> tuple[Packet | None, str, str]:
    """The packet, or why there is none; and the backend's own name."""
    options: dict[str, Any] = {"backend": backend, "profile": profile, "level_db": level_db}
    with Modem.open(water, **options) as near, Modem.open(water, position_m=range_m, address=1, **options) as far:
        near.sleep(_LEAD_S)
        if speed_mps:
            far.move(range_m, -speed_mps)
        sending = near.send(payload)
        end_s = _LEAD_S + 1.02 * sending.airtime_s + range_m / water.settings["sound_speed_mps"]
        shape = "{l_bar}{bar}| {n:.1f} of {total:.1f} s of water"
        with tqdm(total=end_s, delay=2, leave=False, disable=None, bar_format=shape) as progress:
            while not (packet := far.receive(timeout_s=0.1)) and far.time_s < end_s + _PATIENCE_S:
                progress.update(min(far.time_s, end_s) - progress.n)
        reasons = [reason for reason, _ in far.missed()]
        return packet, reasons[0] if reasons else "no packet was detected", far.status()["backend"]
