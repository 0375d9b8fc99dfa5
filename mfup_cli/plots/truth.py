"""The true miss against the stated spread, and the truth's percentile, over time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mfup_cli.analysis.truth.comparison import TruthComparison
from mfup_cli.astro.time import Epoch
from mfup_cli.formats.text import printable
from mfup_cli.plots.figure import new_figure, time_unit

_COLOURS = ("#264653", "#d62828", "#2a9d8f", "#f48c06", "#6a0136", "#5a7bd8")
_AXES = ("radial", "along-track", "cross-track")


def truth_figure(comparisons: Mapping[str, TruthComparison]) -> Figure:
    """The keys label the results. Times count from the first one's start."""
    (name, first), alone = next(iter(comparisons.items())), len(comparisons) == 1
    start = Epoch.parse(first.truth[0].epoch) - first.truth[0].time_s
    times_s = [np.array([Epoch.parse(row.epoch) - start for row in c.truth]) for c in comparisons.values()]
    time_name, time_s = time_unit(np.abs(np.concatenate(times_s)).max())
    figure = new_figure(7.5, 8.2, name if alone else "", "the truth against the stated spread")
    *panels, lowest = figure.subplots(4, sharex=True)
    sizes_m = np.max(
        [np.abs([r.miss_rtn_m, r.sigma_rtn_m]) for c in comparisons.values() for r in c.truth], (0, 1)
    )
    units = [("km", 1000.0) if size_m > 1000 else ("m", 1.0) for size_m in sizes_m]

    handles: list[Line2D | Patch] = []
    for place, (label, comparison) in enumerate(comparisons.items()):
        rows, times, colour = comparison.truth, times_s[place] / time_s, _COLOURS[place % len(_COLOURS)]
        style: dict[str, Any] = {
            "color": colour,
            "marker": "o" if len(rows) <= 100 else "",
            "markersize": 3,
            "lw": 1,
        }
        for axis, (panel, (_, unit_m)) in enumerate(zip(panels, units, strict=True)):
            misses, sigmas = np.array([(r.miss_rtn_m[axis], r.sigma_rtn_m[axis]) for r in rows]).T / unit_m
            for reach in (sigmas, 2 * sigmas):
                if len(rows) > 1:
                    panel.fill_between(times, -reach, reach, color=colour, alpha=0.13, lw=0)
                else:
                    panel.vlines(times, -reach, reach, color=colour, alpha=0.13, lw=30)
            panel.plot(times, misses, **style)
        plain, widened = 100 * np.array([(r.percentile, r.percentile_with_truth_error) for r in rows]).T
        lowest.plot(times, plain, **style)
        handles.append(Line2D([], [], label=f"{'truth' if alone else label}: {comparison.verdict}", **style))
        if np.abs(plain - widened).max() > 2:
            lowest.plot(times, widened, **style | {"ls": ":", "markerfacecolor": "white"})

    handles.append(Patch(color=_COLOURS[0] if alone else "0.3", alpha=0.25, lw=0, label="1 and 2 sigma"))
    if len(lowest.lines) > len(comparisons):
        handles.append(Line2D([], [], color="0.3", ls=":", label="allowing for the truth's own error"))
    legend = figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    for text, handle in zip(legend.get_texts(), handles, strict=True):
        text.set(text=printable(handle.get_label()), parse_math=False)
    for panel, axis_name, (unit, _) in zip(panels, _AXES, units, strict=True):
        panel.set_ylabel(f"{axis_name} miss ({unit})")
    lowest.axhline(95, color="0.4", ls="--", lw=1)
    lowest.set(ylabel="percentile (%)", ylim=(-3, 103), yticks=[0, 25, 50, 75, 95])
    lowest.set_xlabel(f"time from {start.iso(0).replace('T', ' ')} UTC ({time_name})")
    lowest.update_datalim([(0, 50)])
    lowest.autoscale_view(scaley=False)
    for panel in (*panels, lowest):
        panel.grid(color="0.92")
        panel.set_axisbelow(True)
    figure.align_ylabels()
    return figure
