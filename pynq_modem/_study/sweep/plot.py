"""A sweep's error rates, with their intervals and the theory."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..output import literal, plain
from .points import Row
from .theory import Theory

_MARKERS = "osD^P"
_MOST_IN_LEGEND = 20


def draw_sweep(rows: Sequence[Row], theories: Sequence[Theory], swept: Sequence[str], given: Sequence[str]) -> Figure:
    """Against Eb/N0, or if that is fixed against the last key swept. Each mix of the other keys is a curve.

    The title names the `given` keys that are the same for all.
    """
    across = swept[-1] if swept else "ebn0_db"
    curves: dict[str, list[Row]] = {}
    for row in rows if isinstance(rows[0][across], str) else sorted(rows, key=lambda row: row[across]):
        label = ", ".join(_naming(key, row[key]) for key in swept if key != across)
        curves.setdefault(label or "simulated", []).append(row)
    rates = _rates(rows)
    with_theory = "decoded_ber" if "decoded_ber" in rates else "ber"
    figure = Figure(figsize=(3.5 + 4 * len(rates), 5), constrained_layout=True)
    panels = figure.subplots(1, len(rates), squeeze=False)[0]
    for axes, (rate, name) in zip(panels, rates.items()):
        for index, (label, curve) in enumerate(curves.items()):
            _curve(axes, curve, across, rate, index, label)
        # The interval of a single error may reach down many decades, and would squeeze every curve.
        counted = (row for row in rows if row[rate] is not None)
        floor = min(max(row[f"{rate}_low"], row[rate] / 30) or row[f"{rate}_high"] for row in counted) / 3
        if rate == with_theory:  # down to where the theory comes into view
            lowest_db = min(row["ebn0_db"] for row in rows)
            floor = min(floor, max(1e-7, min(float(theory.ber(lowest_db)) for theory in set(theories)) / 10))
        axes.set(yscale="log", ylim=(floor, 1.5), ylabel=name, xlabel="Eb/N0 (dB)" if across == "ebn0_db" else across)
        axes.grid(alpha=0.3)
    main = panels[list(rates).index(with_theory)]
    for theory, dashes in zip(dict.fromkeys(theories), ["--", ":", "-."] * len(theories)):
        _theory(main, theory, rows, across, dashes)
    if any(row[rate] == 0 for row in rows for rate in rates):
        main.plot([], [], "v", color="grey", fillstyle="none", label="no errors: upper bound")
    if any(row.get("missed") for row in rows):
        main.plot([], [], "x", color="grey", label="missed: no bits to count")
    handles, labels = (each[-_MOST_IN_LEGEND:] for each in main.get_legend_handles_labels())
    panels[-1].legend(handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=9)
    fixed = [key for key in given if key not in (*swept, across)]
    facts = [
        _naming(key, rows[0][key])
        for key in fixed
        if len({row[key] for row in rows}) == 1 and _worth(key, rows[0][key])
    ]
    kind = "bare symbols" if rows[0]["raw"] else "packets"
    figure.suptitle(", ".join([f"Simulated {kind}", *facts, "95% intervals"]), fontsize=11, wrap=True)
    return figure


def _rates(rows: Sequence[Row]) -> dict[str, str]:
    """The field and the label of each panel."""
    if rows[0]["raw"]:
        return {"ber": "bit error rate"}
    true = {"channel_ber": "bit error rate before the code", "decoded_ber": "bit error rate after the code"}
    counted = {rate: name for rate, name in true.items() if any(row[rate] is not None for row in rows)}
    return (counted or {"ber": "bit error rate, with a lost packet half wrong"}) | {"per": "packet error rate"}


def _worth(key: str, value: object) -> bool:
    return bool(value) or key not in ("range_m", "speed_mps")


def _naming(key: str, value: object) -> str:
    return literal(plain(value) if key in ("profile", "site") else f"{key} = {plain(value)}")


def _curve(axes: Axes, rows: list[Row], across: str, rate: str, index: int, label: str) -> None:
    x = np.array([literal(row[across]) if isinstance(row[across], str) else row[across] for row in rows])
    y, low, high = (np.array([row[rate + end] for row in rows], float) for end in ("", "_low", "_high"))
    colour, seen = f"C{index % 10}", y > 0
    line = "" if isinstance(rows[0][across], str) else "-"
    label = f" {label}" if label.startswith("_") else label  # or it would be left out of the legend
    axes.plot(x, np.where(seen, y, np.nan), _MARKERS[index // 10 % 5] + line, color=colour, ms=4, label=label)
    axes.vlines(x[seen], low[seen], high[seen], colors=colour, linewidth=1)
    axes.plot(x[~seen], high[~seen], "v", color=colour, fillstyle="none")
    if rate == "per":
        axes.plot(x, [row["missed"] / row["packets"] or np.nan for row in rows], "x", color=colour)


def _theory(axes: Axes, theory: Theory, rows: Sequence[Row], across: str, dashes: str) -> None:
    style: dict[str, Any] = {"color": "black", "linestyle": dashes, "linewidth": 1, "label": str(theory)}
    if across == "ebn0_db":
        ebn0_db = np.linspace(min(row[across] for row in rows) - 1, max(row[across] for row in rows) + 1, 100)
        axes.plot(ebn0_db, theory.ber(ebn0_db), **style)
    elif len({row["ebn0_db"] for row in rows}) == 1:
        axes.axhline(float(theory.ber(rows[0]["ebn0_db"])), **style)
