"""The polynomials against numerical trajectories, with each of the paper's corrections."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import mfup_cli as mfup
from mfup_cli.analysis.compare import compare_with_samples
from paper.cases import printed, scenario_of
from paper.output import Output


class Errors(NamedTuple):
    """The RMSE of the six coordinates, in km, km/s, rad and rad/s."""

    regime: str
    element_set: str
    correction: str
    ours: list[float]
    paper: list[float]

    @property
    def positions_m(self) -> tuple[float, float]:
        """Ours and the paper's, for a Cartesian row."""
        return 1000 * math.hypot(*self.ours[:3]), 1000 * math.hypot(*self.paper[:3])


def errors_of(regime: str, element_set: str, samples: int) -> Iterator[Errors]:
    reference = mfup.monte_carlo(scenario_of(regime, element_set), samples)
    for row in printed("rmse"):
        if (row["regime"], row["element_set"]) == (regime, element_set):
            result = mfup.propagate(scenario_of(regime, element_set, {"correction": row["correction"]}))
            ours = compare_with_samples(result, reference).rmse
            theirs = [float(row[f"rmse_{i}"]) for i in range(1, 7)]
            yield Errors(regime, element_set, row["correction"], ours, theirs)


def write(output: Output) -> None:
    cases = dict.fromkeys((row["regime"], row["element_set"]) for row in printed("rmse"))
    table = [row for case in cases if case[0] in output.regimes for row in errors_of(*case, output.samples)]
    header = ["regime", "element_set", "correction", "source", *(f"rmse_{i}" for i in range(1, 7))]
    rows = [[*row[:3], source, *getattr(row, source)] for row in table for source in ("ours", "paper")]
    output.table("rmse", header, rows, digits=3)
    positions = [
        [row.regime, row.correction, *row.positions_m, row.positions_m[0] / row.positions_m[1]]
        for row in table
        if row.element_set == "cartesian"
    ]
    output.table("rmse-position", ["regime", "correction", "ours_m", "paper_m", "ratio"], positions, digits=3)
