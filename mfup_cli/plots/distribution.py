"""The picture of a distribution: the mixture's contours over the Monte Carlo samples."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mfup_cli.formats.phrases import counted
from mfup_cli.numerics.arrays import Floats
from mfup_cli.plots.cloud import Cloud, cloud_of
from mfup_cli.plots.contours import CONTENTS
from mfup_cli.plots.coordinates import Pair
from mfup_cli.plots.figure import new_figure
from mfup_cli.plots.ridge import Polar
from mfup_cli.results.result import Result
from mfup_cli.results.samples import Samples

_DOTS = 10_000  # more would hide one another, and swell a vector file
_DOT_COLOUR = "#8795a1"
_COLOURS = ("#6a0136", "#d62828", "#f48c06")  # as CONTENTS
_THIN = 0.025  # of the panel: a cloud with a smaller standard deviation across shows no contours


class View(NamedTuple):
    """A panel's map from points (N, 2) to its own axes."""

    mapped: Callable[[Floats], Floats]
    labels: tuple[str, str]
    title: str = ""


def distribution_figure(result: Result | None, samples: Samples | None, pair: Pair) -> Figure:
    cloud = cloud_of(result, samples, pair)
    views = views_of(cloud)
    source = result or samples
    assert source is not None
    scenario = source.scenario
    subject = f"{(scenario.epoch + scenario.duration_s).iso(0).replace('T', ' ')} UTC"
    if result:
        subject += f", {counted(len(result.weights), 'kernel')} in {scenario.element_set}"
    figure = new_figure(3.2 + 4.3 * len(views), 5.2, scenario.name, subject)
    for axes, view in zip(figure.subplots(1, len(views), squeeze=False)[0], views, strict=True):
        draw_cloud(axes, cloud, view)
    figure.legend(handles=legend_of(cloud), loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    return figure


def views_of(cloud: Cloud) -> list[View]:
    """The axes as asked and, where the cloud is too thin to read there, views that open it out."""
    first, second = pair = cloud.projection.pair
    views = [
        View(lambda points: points, (_label(first.label, first.unit), _label(second.label, second.unit)))
    ]
    ridge, points = cloud.ridge, (cloud.draws if len(cloud.draws) else cloud.samples)[:_DOTS]
    if ridge is None:
        return views
    u, v = ridge.chart.unfolded(points)
    width = np.median(ridge.width(u))

    if isinstance(ridge.chart, Polar):
        if first.unit == second.unit and width < _THIN * np.ptp(points, axis=0).max():
            labels = ("angle round the ring (deg)", _label("outwards from the centre line", first.unit))
            views.append(View(lambda p: np.column_stack(ridge.straightened(p)) * [180 / np.pi, 1], labels))
        return views

    along, across = pair[ridge.chart.along], pair[1 - ridge.chart.along]
    slope = np.polynomial.Polynomial.fit(u, v, 1)
    extent = np.ptp(v)

    def levelled(points: Floats) -> Floats:
        u, v = ridge.chart.unfolded(points)
        return np.c_[u, v - slope(u)]

    def offsets_from(line: str) -> tuple[str, str]:
        return _label(along.label, along.unit), _label(f"{across.label} − {line}", across.unit)

    if width < _THIN * extent and np.ptp(v - slope(u)) < extent / 3:
        views.append(View(levelled, offsets_from("best straight line"), "slope taken out"))
        extent = np.ptp(v - slope(u))
    if width < _THIN * extent:
        views.append(
            View(
                lambda p: np.column_stack(ridge.straightened(p)), offsets_from("centre line"), "straightened"
            )
        )
    return views


def draw_cloud(axes: Axes, cloud: Cloud, view: View) -> None:
    """Each axis has its own scale, so that the cloud fills the panel."""
    if dots := len(shown := cloud.samples[:_DOTS]):
        size = float(np.clip(150 / np.sqrt(dots), 2, 25))
        x, y = view.mapped(shown).T
        axes.scatter(x, y, s=size, c=_DOT_COLOUR, linewidths=0, alpha=0.7, rasterized=True)
    if density := cloud.density:
        nodes = view.mapped(density.nodes().reshape(-1, 2)).T.reshape(2, *density.values.shape)
        limits = axes.dataLim.frozen()
        for level, colour in zip(density.levels[::-1], _COLOURS[::-1], strict=True):
            lines = axes.contour(*nodes, density.values, [level], colors=colour, linewidths=1.2)
            lines.sticky_edges.x[:] = lines.sticky_edges.y[:] = []
        # The limits are those of what is drawn, not of the grid.
        axes.dataLim.set(limits)
        axes.update_datalim(nodes[:, density.values >= density.levels[-1]].T)
        axes.autoscale_view()
    elif len(cloud.draws):
        axes.plot(
            *view.mapped(cloud.draws[:_DOTS]).T, ".", color=_COLOURS[1], ms=9, zorder=0.9, rasterized=True
        )
    if cloud.ridge is None:
        # A point or a line must not be magnified until its rounding shows.
        middle, margin = axes.dataLim.get_points().mean(axis=0), 100 * cloud.projection.resolution
        axes.update_datalim([middle - margin, middle + margin])
        axes.autoscale_view()
    axes.set(xlabel=view.labels[0], ylabel=view.labels[1])
    axes.set_title(view.title, fontsize=10)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)
    axes.locator_params(nbins=6)
    for name, (low, high) in (("x", axes.get_xlim()), ("y", axes.get_ylim())):
        axes.ticklabel_format(axis=name, useOffset=bool(high - low < 1e-5 * abs(high)), scilimits=(-4, 6))  # type: ignore[arg-type]


def legend_of(cloud: Cloud) -> list[Artist]:
    handles: list[Artist] = []
    count = len(cloud.samples)
    if cloud.density:
        shares = cloud.density.shares_inside(cloud.samples) if count else [None] * len(CONTENTS)
        for content, share, colour in zip(CONTENTS, shares, _COLOURS, strict=True):
            found = "" if share is None else f" ({share:.1%} of the samples)"
            handles.append(Line2D([], [], color=colour, label=f"{content:.0%} of the mixture{found}"))
    elif len(cloud.draws):
        label = "the mixture, which has no area in these axes"
        handles.append(Line2D([], [], color=_COLOURS[1], marker=".", ls="", label=label))
    if count or cloud.reentered:
        label = counted(count, "Monte Carlo sample")
        label += f", {_DOTS:,} drawn" if count > _DOTS else ""
        label += f"; {cloud.reentered:,} re-entered" if cloud.reentered else ""
        handles.append(Line2D([], [], color=_DOT_COLOUR, marker=".", ls="", label=label))
    return handles


def _label(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name
