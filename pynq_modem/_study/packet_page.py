"""One page of what is inside a packet or a failure, once its samples have been looked into."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import ndimage

from .._packet import Failure, Packet, failed
from .output import literal

_RANGE_DB = 25
_MOST_POINTS = 4000
_MOST_PIXELS = 250
_PATHS = 3
_LINE_LETTERS = 105


def draw_packet(event: Packet | Failure) -> Figure:
    figure = Figure(figsize=(11, 8.5), constrained_layout=True)
    (sound, echoes), (symbols, paths), (bits, motion) = figure.subplots(3, 2)
    _sound(sound, event.trace)
    _echoes(echoes, event.trace)
    _paths(paths, event.trace)
    _motion(motion, event.trace)
    _symbols(symbols, event.trace)
    _soft_bits(bits, event.trace)
    for axes in (sound, echoes, paths, motion):
        axes.locator_params("x", nbins=6)
    lines = [line for text in heading(event) for line in textwrap.wrap(text, _LINE_LETTERS)]
    figure.suptitle("\n".join(map(literal, lines)), size="medium")
    return figure


def heading(event: Packet | Failure) -> list[str]:
    facts = event.to_dict()
    units = {
        "snr_db": "SNR {:.1f} dB",
        "speed_mps": "closing at {:.2f} m/s",
        "doppler_spread_hz": "Doppler spread {:.1f} Hz",
    }
    measures = [words.format(facts[name]) for name, words in units.items() if name in facts]
    if event.delay_spread_s is not None:
        measures.append(f"delay spread {1e3 * event.delay_spread_s:.2f} ms")
    first = ", ".join([f"{event.profile} at {event.time_s:.3f} s", *measures])
    if not failed(event):
        return [first + ".", f"Delivered {len(facts['payload_hex']) // 2} bytes."]
    return [
        first + ".",
        f"Failed: {facts.get('failure', 'its cargo is damaged')}. Cause: {facts['cause']}.",
        facts["advice"],
    ]


def _sound(axes: Axes, trace: Mapping[str, Any]) -> None:
    power, (first_s, last_s, low_hz, high_hz) = trace["spectrogram"]
    _image(axes, power.T, np.linspace(first_s, last_s, len(power) + 1), (low_hz / 1e3, high_hz / 1e3), 2 * _RANGE_DB)
    axes.set(title="Sound", xlabel="time (s)", ylabel="frequency (kHz)")


def _echoes(axes: Axes, trace: Mapping[str, Any]) -> None:
    power = np.square(np.abs(trace["channel"][:, 0])).T
    group = 1 + len(power) // _MOST_PIXELS
    power = ndimage.maximum_filter1d(power, group, axis=0)[::group]  # a mean would lose a thin echo
    times_s, delays_ms = trace["channel_time_s"], 1e3 * trace["channel_delay_s"]
    half_s = np.diff(times_s).min(initial=2 * times_s[0]) / 2
    edges_s = np.r_[times_s[0] - half_s, (times_s[1:] + times_s[:-1]) / 2, times_s[-1] + half_s]
    _image(axes, power, edges_s, (delays_ms[0], delays_ms[-1]), _RANGE_DB)
    axes.set(title="Channel", xlabel="time (s)", ylabel="delay (ms)")


def _image(axes: Axes, power: np.ndarray, edges_s: np.ndarray, span: tuple[float, float], range_db: float) -> None:
    level_db = 10 * np.log10(power / (power.max() + 1e-30) + 1e-12)
    axes.grid(False)
    mesh = axes.pcolormesh(edges_s, np.linspace(*span, len(power) + 1), level_db, vmin=-range_db, vmax=0)
    mesh.set_rasterized(True)
    axes.figure.colorbar(mesh, cax=axes.inset_axes((1.02, 0, 0.03, 1)), label="dB")


def _paths(axes: Axes, trace: Mapping[str, Any]) -> None:
    taps = trace["channel"][:, 0]
    power = np.square(np.abs(taps)).mean(axis=0)
    peaks = np.flatnonzero((power == ndimage.maximum_filter1d(power, 5)) & (power >= 0.1 * power.max()))
    for tap in peaks[np.argsort(-power[peaks])][:_PATHS]:
        turns = np.unwrap(np.angle(taps[:, tap])) / (2 * np.pi)
        axes.plot(
            trace["channel_time_s"], turns - turns[0], ".-", label=f"{1e3 * trace['channel_delay_s'][tap]:.1f} ms"
        )
    axes.set(title="Phase of the strongest paths", xlabel="time (s)", ylabel="turns")
    axes.set_ylim(min(axes.get_ylim()[0], -0.25), max(axes.get_ylim()[1], 0.25))
    axes.legend(fontsize="small")


def _motion(axes: Axes, trace: Mapping[str, Any]) -> None:
    speeds_mps = trace["channel_speed_mps"]
    timing = axes.twinx()
    timing.grid(False)
    axes.plot(trace["channel_time_s"], speeds_mps, ".-", color="C0")
    timing.plot(trace["channel_time_s"], 1e3 * trace["channel_timing_s"], color="C1")
    axes.set(title="Speed and timing", xlabel="time (s)", ylim=(speeds_mps.min() - 0.1, speeds_mps.max() + 0.1))
    axes.set_ylabel("closing speed (m/s)", color="C0")
    timing.set_ylim(timing.get_ylim()[0] - 0.01, timing.get_ylim()[1] + 0.01)
    timing.set_ylabel("lateness (ms)", color="C1")


def _symbols(axes: Axes, trace: Mapping[str, Any]) -> None:
    """Waveforms that decide by energy have none, and show how sure their decisions were."""
    _, symbols = _some(trace.get("symbols", ()))
    _, soft = _some(trace.get("soft_bits", ()))
    if symbols.size:
        edge = 1.3 * float(np.quantile(np.abs(symbols), 0.99)) or 1.0
        axes.plot(symbols.real, symbols.imag, ".", markersize=2, rasterized=True)
        axes.set(title="Equalised symbols", xlim=(-edge, edge), ylim=(-edge, edge), aspect="equal")
    elif soft.size:
        axes.hist(soft, 50)
        axes.set(title="Soft bits, counted", xlabel="log-likelihood ratio", ylabel="bits")
    else:
        _absent(axes, "The receiver gave no symbols")


def _soft_bits(axes: Axes, trace: Mapping[str, Any]) -> None:
    numbers, soft = _some(trace.get("soft_bits", ()))
    if not soft.size:
        _absent(axes, "The receiver gave no soft bits")
        return
    axes.plot(numbers, soft, ".", markersize=2, rasterized=True)
    axes.set(title="Soft bits", xlabel="bit", ylabel="log-likelihood ratio")


def _some(values: Any) -> tuple[np.ndarray, np.ndarray]:
    """An even choice of the finite ones, with their places."""
    row = np.ravel(values)
    numbers = np.flatnonzero(np.isfinite(row))
    numbers = numbers[np.linspace(0, len(numbers) - 1, min(len(numbers), _MOST_POINTS)).astype(int)]
    return numbers, row[numbers]


def _absent(axes: Axes, words: str) -> None:
    axes.text(0.5, 0.5, words, ha="center", va="center", transform=axes.transAxes)
    axes.set_axis_off()
