"""Rate against range, and the margin behind each range."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

from ..output import literal
from .ranges import Reach

_MARKERS = {"noise": "o", "echoes": "s", "motion": "D", "clipping": "<", "site's end": ">"}
_COLOURS = [*colormaps["tab20"].colors[::2], *colormaps["tab20"].colors[1::2]]  # type: ignore[attr-defined]


def draw_reach(reaches: Sequence[Reach], title: str) -> Figure:
    figure = Figure(figsize=(12.5, 5.5), constrained_layout=True)
    rates, margins = figure.subplots(1, 2, sharex=True)
    for index, reach in enumerate(reaches):
        colour = _COLOURS[index % len(_COLOURS)]
        name = literal(reach.question.profile.name)
        label = f" {name}" if reach.spans_m else f" {name} (does not work)"
        margins.plot(reach.ranges_m, reach.margins_db, color=colour, linewidth=1, label=label)
        for check in reach.checks:
            margins.plot(check.range_m, reach.margin_at(check.range_m), "o" if check.passed else "x", color=colour)
        rate_bps = reach.question.rate_bps
        for span_m in reach.spans_m:
            rates.plot(span_m, [rate_bps] * 2, "|-", color=colour, linewidth=2)
        if reach.spans_m:
            place = reach.spans_m[-1][1], rate_bps
            rates.plot(*place, _MARKERS[reach.limit], color=colour)
            offset, side = ((0, 4), "right") if _crowded(reach, reaches) else ((6, -3), "left")
            rates.annotate(name, place, offset, textcoords="offset points", ha=side, fontsize=8)
    for limit, marker in _MARKERS.items():
        rates.plot([], [], marker, color="grey", label=limit)
    rates.legend(title="limited by", loc="lower center", bbox_to_anchor=(0.5, 1), ncol=3, frameon=False, fontsize=9)
    margins.plot([], [], "o", color="grey", label="packets arrived")
    margins.plot([], [], "x", color="grey", label="packets were lost")
    margins.axhline(0, color="black", linewidth=1)
    margins.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=9)
    tried_m = [check.range_m for reach in reaches for check in reach.checks]
    rates.set(xscale="log", xlim=(min(tried_m) / 2, max(tried_m) * 6), xlabel="range (m)")
    bps = [reach.question.rate_bps for reach in reaches]
    rates.set(yscale="log", ylim=(max(min(bps), 1) / 2, 2 * max(bps) + 2), ylabel="payload rate (bps)")
    margins.set(ylim=(-10, 25), xlabel="range (m)", ylabel="margin over noise, echoes and motion (dB)")
    for axis in (rates.xaxis, rates.yaxis):  # the default labels, as 3 x 10^2, run into each other
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
        axis.set_major_formatter(EngFormatter(sep=""))
        axis.set_minor_formatter(NullFormatter())
    for axes in (rates, margins):
        axes.grid(alpha=0.3, which="both")
    figure.suptitle(literal(title), fontsize=11)
    return figure


def _crowded(reach: Reach, reaches: Sequence[Reach]) -> bool:
    """Whether another's line lies where this one's name would go."""
    rate_bps = reach.question.rate_bps
    level = (other for other in reaches if abs(other.question.rate_bps - rate_bps) < 0.2 * rate_bps)
    return any(other.spans_m and other.spans_m[-1][1] > reach.spans_m[-1][1] for other in level)
