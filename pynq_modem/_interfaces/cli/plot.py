"""`pynq-modem plot`."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ..._dsp.overview import Overview
from ..._errors import ModemError
from ..._offline import events
from ..._packet import Failure, Packet, printable
from ..._profiles import Profile
from ..._recordings import Recording, free_name, open_recording
from ..._study.output import literal
from ..._study.packet_page import draw_packet
from .decode import channel_option
from .figures import figure_options, save_figure
from .options import Number, chosen_profiles, profiles_options
from .outputs import require_outputs
from .progress import Progress

_PACKET, _FAILURE = "#0072b2", "#d55e00"
_MOST_LABELS = 12
_MOST_RANGE_DB = 60


@click.command()
@click.argument("path", metavar="REC")
@click.option("-o", "--output", metavar="OUT", help="A .png, .svg or .pdf file. Default: a new .png named as REC.")
@click.option("--packet", type=Number(1, whole=True), metavar="N", help="Look inside the Nth packet or failure.")
@profiles_options
@channel_option
@figure_options
def command(
    path: str,
    output: str | None,
    packet: int | None,
    profiles: tuple[str, ...],
    settings: tuple[str, ...],
    channel: int | None,
) -> None:
    """Draw the spectrogram of REC, with its packets and failed detections marked.

    --packet draws one of them instead: its channel, symbols, soft bits, timing and speed, and why it failed. They are
    counted from 1, as the lines of `decode --failures`.
    """
    chosen = chosen_profiles(profiles, settings)
    if path != "-" and Path(path).is_dir():
        raise ModemError(f"{path} is a folder, and plot draws one recording. Name a file in it.")
    stem = ("recording" if path == "-" else Path(path).stem) + (f"-packet-{packet}" if packet else "")
    target = Path(output) if output else free_name(Path(f"{stem}.png"))
    require_outputs(None, target)
    with Progress(" samples") as progress, open_recording(path, progress.warn) as opened:
        recording = progress.following(opened.only(channel))
        if packet:
            event = _numbered(recording, chosen, packet)
            save_figure(target, draw_packet(event))
            click.echo(f"{target}: {event}")
            return
        overview = Overview(recording.rate_hz, recording.centre_hz)
        heard = [_slim(event) for event in events(_watched(recording, overview), chosen)]
        packets = sum(isinstance(event, Packet) for event in heard)
        tally = f"{_count(packets, 'packet')}, {_count(len(heard) - packets, 'failed detection')}"
    save_figure(target, _draw(overview, heard, chosen, f"{Path(recording.name).name}: {tally}"))
    click.echo(f"{target}: {tally}")


def _numbered(recording: Recording, chosen: Sequence[Profile], wanted: int) -> Packet | Failure:
    asked = itertools.count(1)
    found = 0
    for found, event in enumerate(events(recording, chosen, look_into=lambda _: next(asked) == wanted), 1):
        if found == wanted:
            return event
    raise ModemError(
        f"{recording.name} has no packet {wanted}: it holds {found}, with failed detections. Give another."
    )


def _watched(recording: Recording, overview: Overview) -> Recording:
    def blocks() -> Iterator[np.ndarray]:
        for block in recording.blocks:
            overview.add(block)
            yield block

    return replace(recording, blocks=blocks())


def _slim(event: Packet | Failure) -> Packet | Failure:
    return replace(event, trace={}, impulse_response=())


def _draw(overview: Overview, heard: list[Packet | Failure], chosen: Sequence[Profile], title: str) -> Figure:
    figure = Figure(figsize=(12, 6.5), constrained_layout=True)
    top, bottom = figure.subplots(2, sharex=True, gridspec_kw={"height_ratios": [3, 1]})
    levels = overview.levels_db()
    loudest = float(levels.max())
    quietest = max(float(np.percentile(levels, 20)), loudest - _MOST_RANGE_DB)
    low_khz, high_khz = (hz / 1e3 for hz in overview.band_hz)
    extent = (0, overview.drawn_s, low_khz, high_khz)
    image = top.imshow(levels.T, "Greys", origin="lower", aspect="auto", extent=extent, vmin=quietest, vmax=loudest)
    figure.colorbar(image, ax=top, label="level (dB full scale per Hz)", pad=0.01)

    bands = {each.name: each.band_hz for each in [*Profile.built_in(), *chosen]}
    if heard:
        top.set_ylim(low_khz, min(high_khz, max(2 * bands[event.profile][1] / 1e3 for event in heard)))
    for number, event in enumerate(heard, 1):
        label = f"{number}: {event.profile}" if len(heard) <= _MOST_LABELS else None
        _box(top, event, bands[event.profile], label, event.airtime_s > overview.duration_s / 6)
    for kind, label, colour, marker in ((Packet, "packet", _PACKET, "o"), (Failure, "failed detection", _FAILURE, "x")):
        points = [(each.time_s + each.airtime_s / 2, each.snr_db) for each in heard if isinstance(each, kind)]
        bottom.plot(*np.array(points, float).reshape(-1, 2).T, marker, color=colour, label=label)
    top.set(title=literal(title), ylabel="frequency (kHz)")
    bottom.set(xlabel="time (s)", ylabel="SNR (dB)", xlim=(0, overview.duration_s))
    bottom.set_ylim(min(0, bottom.get_ylim()[0]) - 3, max(10, bottom.get_ylim()[1]) + 3)
    bottom.grid(alpha=0.3)
    bottom.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=2, frameon=False, borderaxespad=0)
    return figure


def _box(axes: Axes, event: Packet | Failure, band_hz: tuple[float, float], label: str | None, wide: bool) -> None:
    low_khz, high_khz = (hz / 1e3 for hz in band_hz)
    colour, style = (_PACKET, "-") if isinstance(event, Packet) else (_FAILURE, "--")
    margin = 0.03 * high_khz
    corner, height = (event.time_s, low_khz - margin), high_khz - low_khz + 2 * margin
    axes.add_patch(Rectangle(corner, event.airtime_s, height, fill=False, color=colour, linestyle=style, linewidth=1.5))
    if label:
        words = printable(event.payload) if isinstance(event, Packet) else event.reason
        text = literal(label) + "\n" + literal(words if len(words) <= 24 else words[:21] + "...")
        backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        floor_khz, ceiling_khz = axes.get_ylim()
        above = ceiling_khz - high_khz > low_khz - floor_khz
        place, side = (high_khz + 2 * margin, "bottom") if above else (low_khz - 2 * margin, "top")
        start_s, (size, turn) = event.time_s + 0.01 * event.airtime_s, (10, 0) if wide else (8, 90)
        axes.text(start_s, place, text, color=colour, size=size, rotation=turn, va=side, bbox=backing, clip_on=True)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
