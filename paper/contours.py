"""The mixture's contours over Monte Carlo samples, in position and in velocity."""

import mfup_cli as mfup
from mfup_cli.plots.coordinates import parse_axes
from mfup_cli.plots.distribution import distribution_figure
from paper.cases import scenario_of
from paper.output import Output

_AXES = {"heo": ("x,y", "vx,vy"), "leo": ("x,y", "vx,vy"), "meo": ("x,z", "vx,vz")}


def write(output: Output) -> None:
    for regime in output.regimes:
        scenario = scenario_of(regime)
        result, samples = mfup.propagate(scenario), mfup.monte_carlo(scenario, output.samples)
        for axes in _AXES[regime]:
            name = f"contours-{regime}-{axes.replace(',', '-')}"
            output.figure(name, distribution_figure(result, samples, parse_axes(axes)))
