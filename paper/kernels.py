"""The nonlinearity index and the number of kernels, for each orbit and element set."""

from typing import NamedTuple

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

import mfup_cli as mfup
from mfup_cli.plots.figure import new_figure
from paper.cases import printed, scenario_of
from paper.output import COLOURS, Output

# The paper prints 0.003 for this row, but its count is that of 0.004. Both are run.
OTHER_THRESHOLDS = {("heo", "modified-true"): 0.004}


class Count(NamedTuple):
    regime: str
    element_set: str
    eps_nu: float
    nu_single: float
    paper_nu_single: float
    kernels: int
    paper_kernels: int
    kernels_keeping_correlations: int


def split(regime: str, element_set: str, eps_nu: float, correlations: str = "drop") -> tuple[float, int]:
    """The index before any split, and the kernels after. A correction would change neither."""
    changes = {"loads.eps_nu": eps_nu, "loads.correlations": correlations, "correction": "none"}
    result = mfup.propagate(scenario_of(regime, element_set, changes))
    assert result.report.nu_single is not None
    return result.report.nu_single, len(result.weights)


def write(output: Output) -> None:
    counts = []
    for row in printed("kernels"):
        case = row["regime"], row["element_set"]
        if row["regime"] not in output.regimes:
            continue
        for eps_nu in filter(None, (float(row["eps_nu"]), OTHER_THRESHOLDS.get(case))):
            (nu, kernels), (_, keeping) = split(*case, eps_nu), split(*case, eps_nu, "keep")
            counts.append(
                Count(*case, eps_nu, nu, float(row["nu_single"]), kernels, int(row["kernels"]), keeping)
            )
    output.table("kernels", Count._fields, counts, digits=5)
    output.figure("kernels", _figure(counts, output.regimes))


def _figure(counts: list[Count], regimes: tuple[str, ...]) -> Figure:
    figure = new_figure(7, 4.6, subject="Kernels against the index before splitting")
    axes = figure.subplots()
    for regime in regimes:
        rows = [count for count in counts if count.regime == regime and count.kernels > 1]
        ours = sorted((count.nu_single / count.eps_nu, count.kernels) for count in rows)
        as_printed = [c for c in rows if c.eps_nu != OTHER_THRESHOLDS.get((regime, c.element_set))]
        theirs = [(count.paper_nu_single / count.eps_nu, count.paper_kernels) for count in as_printed]
        name, colour = regime.upper(), COLOURS[regime]
        axes.loglog(*zip(*ours, strict=True), ".-", color=colour, lw=1, label=f"{name}, ours")
        axes.loglog(*zip(*theirs, strict=True), "o", color=colour, mfc="none", ms=9, label=f"{name}, paper")
    for count in counts:
        if (count.regime, count.element_set) in OTHER_THRESHOLDS:
            place = count.nu_single / count.eps_nu, count.kernels
            text = f"{count.regime.upper()} {count.element_set} at {count.eps_nu:g}"
            axes.annotate(text, place, (-6, 0), textcoords="offset points", ha="right", fontsize=8)
    axes.set(xlabel=r"$\nu_s / \varepsilon_\nu$", ylabel="kernels", xticks=[1, 2, 3, 4, 6, 8])
    axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    axes.grid(color="0.92")
    axes.legend(loc="lower right")
    return figure
