"""Spread, and departure from a Gaussian, against time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mfup_cli.dynamics.burns import Burn
from mfup_cli.numerics.arrays import Floats
from mfup_cli.plots.coordinates import in_rtn, nominal_state
from mfup_cli.plots.figure import new_figure
from mfup_cli.results.result import Result

_DRAWS = 20_000  # a standard deviation is then good to about 0.5%
_USUAL_TOLERANCE = 0.01  # nats
_FLOOR = 1e-4  # nats; the self-check cannot tell less from none


def history_figure(result: Result) -> Figure:
    results = [*result.history, result]
    span_s = abs(result.time_s)
    unit, unit_s = ("days", 86400) if span_s > 3 * 86400 else ("h", 3600) if span_s > 7200 else ("min", 60)
    times = np.array([each.time_s for each in results]) / unit_s
    style = {"marker": "o" if len(results) <= 60 else "", "markersize": 3}

    figure = new_figure(7.5, 6.4, result.scenario.name, "spread, and departure from a Gaussian")
    upper, lower = figure.subplots(2, sharex=True)
    sigmas_km = np.array([spread_rtn_km(each) for each in results])
    for name, sigmas in zip(("radial", "along-track", "cross-track"), sigmas_km.T, strict=True):
        seen = sigmas > 1e-9
        upper.plot(times, np.where(seen, sigmas, np.nan), label=name + " (none)" * (not seen.any()), **style)
    upper.set(ylabel="standard deviation (km)", yscale="log" if sigmas_km.max() > 1e-9 else "linear")
    _mark_burns(upper, result.scenario.burns, unit_s, "burn")
    _mark_burns(lower, result.scenario.burns, unit_s)
    upper.legend(ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False, fontsize=9)

    _draw_divergences(lower, results, times, unit, style)
    lower.set_xlabel(f"time from {result.scenario.epoch.iso(0).replace('T', ' ')} UTC ({unit})")
    lower.set_xlim(0, 1.02 * times[-1] or 1)
    for axes in (upper, lower):
        axes.grid(color="0.92")
    return figure


def spread_rtn_km(result: Result) -> Floats:
    """(3,): the position's standard deviations in the axes of the nominal state."""
    states = result.elements.to_cartesian(result.sample(_DRAWS, seed=0))
    return np.nanstd(in_rtn(states, nominal_state(result)), axis=0)


def _mark_burns(axes: Axes, burns: tuple[Burn, ...], unit_s: float, label: str | None = None) -> None:
    """A band for each burn, whose edge is all that shows of an impulse. Many burns are drawn fainter."""
    if burns:
        axes.broken_barh(
            [(burn.start_s / unit_s, burn.duration_s / unit_s) for burn in burns],
            (0, 1),
            transform=axes.get_xaxis_transform(),
            color="#7b2cbf",
            alpha=max(0.4 / len(burns) ** 0.25, 0.08),
            linewidth=1.5 if len(burns) <= 60 else 0.5,
            label=label,
            zorder=1.6,
        )


def _draw_divergences(axes: Axes, results: list[Result], times: Floats, unit: str, style: dict) -> None:
    scenario = results[-1].scenario
    single, mixture = np.array(
        [(each.accuracy.gaussian_divergence, each.accuracy.divergence) for each in results], dtype=float
    ).T
    axes.set_ylabel("divergence from the truth (nats)")
    if np.isnan(single).all() and np.isnan(mixture).all():
        note = f"No divergence exists: {results[-1].accuracy.note or 'the self-check gave none'}"
        axes.text(0.5, 0.5, note, ha="center", wrap=True, parse_math=False, transform=axes.transAxes)
        axes.set_yticks([])
        return
    tolerance = scenario.tolerance.divergence if scenario.tolerance else _USUAL_TOLERANCE
    floor = min(_FLOOR, tolerance / 10)
    label = f"one Gaussian in {scenario.element_set}"
    axes.plot(times, np.maximum(single, floor), color="#d62828", label=label, **style)
    axes.plot(times, np.maximum(mixture, floor), color="#264653", label="the mixture", **style)
    beyond = times[single > tolerance]
    verdict = f"exceeded at {beyond[0]:.3g} {unit}" if len(beyond) else "never exceeded"
    axes.axhline(tolerance, color="0.4", ls="--", lw=1, label=f"{tolerance:g} nats: {verdict}")
    if len(beyond):
        axes.axvline(beyond[0], color="#d62828", ls=":", lw=1)
    axes.set_yscale("log")
    axes.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False, fontsize=9)
