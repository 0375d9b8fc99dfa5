"""How the least weight of a kernel that may split changes the count, and the agreement with samples."""

from typing import NamedTuple

import mfup_cli as mfup
from mfup_cli.analysis.compare import compare_with_samples
from mfup_cli.plots.figure import new_figure
from paper.cases import scenario_of
from paper.output import COLOURS, Output

ALPHAS = tuple(10.0**-exponent for exponent in range(9))
PAPER_PLATEAUS = {"heo": 1e-5, "leo": 1e-4, "meo": 1e-4}


class Point(NamedTuple):
    alpha_min: float
    kernels: int
    normalised_lam: float  # over its value at the least alpha_min


def sweep(regime: str, samples: int, alphas: tuple[float, ...] = ALPHAS) -> list[Point]:
    reference, points = mfup.monte_carlo(scenario_of(regime), samples), []
    for alpha in alphas:
        result = mfup.propagate(scenario_of(regime, changes={"loads.alpha_min": alpha}))
        lam = compare_with_samples(result, reference).lam
        assert lam is not None
        points.append(Point(alpha, len(result.weights), lam))
    return [point._replace(normalised_lam=point[2] / points[-1][2]) for point in points]


def plateau(points: list[Point]) -> float:
    """The largest alpha_min that stops no split."""
    return max(point.alpha_min for point in points if point.kernels == points[-1].kernels)


def write(output: Output) -> None:
    sweeps = {regime: sweep(regime, output.samples) for regime in output.regimes}
    header = ["alpha_min", *(f"{regime}_{name}" for regime in sweeps for name in Point._fields[1:])]
    rows = [
        [alpha, *(value for points in sweeps.values() for value in points[row][1:])]
        for row, alpha in enumerate(ALPHAS)
    ]
    output.table("alpha-min", header, rows, digits=3)
    plateaus = [(regime, plateau(points), PAPER_PLATEAUS[regime]) for regime, points in sweeps.items()]
    output.table("alpha-min-plateaus", ["regime", "ours", "paper"], plateaus)

    figure = new_figure(
        10, 4.2, subject="Stopping at a least weight (circles: where the paper's plateaus start)"
    )
    left, right = figure.subplots(1, 2)
    for regime, points in sweeps.items():
        start = ALPHAS.index(PAPER_PLATEAUS[regime])
        for axes, values in zip((left, right), list(zip(*points, strict=True))[1:], strict=True):
            axes.semilogx(ALPHAS, values, ".-", color=COLOURS[regime], label=regime.upper())
            axes.plot(ALPHAS[start], values[start], "o", color=COLOURS[regime], mfc="none", ms=10)
            axes.set_xlabel(r"$\alpha_{min}$")
            axes.grid(color="0.92")
    left.set(ylabel="kernels", yscale="log")
    right.set(ylabel=r"LAM over its value at $\alpha_{min} = 10^{-8}$")
    left.legend()
    output.figure("alpha-min", figure)
