"""`mfup plot`"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from mfup_cli.commands import options, terminal
from mfup_cli.errors import InputError

if TYPE_CHECKING:
    from mfup_cli.results.result import Result
    from mfup_cli.results.samples import Samples


@click.command()
@click.argument("path", metavar="RESULT.h5")
@click.argument("samples_path", metavar="[SAMPLES.h5]", required=False)
@click.option(
    "--axes",
    metavar="A,B",
    help="Two of r, t, n (radial, along-track, cross-track); x, y, z, vx, vy, vz; or the elements "
    "a, p, n, f, g, h, k, L, lambda. Default: t,r.",
)
@click.option("--history", is_flag=True, help="Draw spread and departure from a Gaussian against time.")
@options.output_option("FILE.png", "A .png, .svg or .pdf file (default: outputs/RESULT.png).")
def plot(path: str, samples_path: str | None, axes: str | None, history: bool, output: str | None) -> None:
    """Draw a result's density contours, over Monte Carlo samples if given. Samples alone will do too."""
    from mfup_cli.plots.coordinates import parse_axes
    from mfup_cli.plots.distribution import distribution_figure
    from mfup_cli.plots.figure import check_figure_path, save_figure
    from mfup_cli.plots.history import history_figure

    if history and (axes is not None or samples_path is not None):
        raise InputError("--history draws one result against time; leave out --axes and the samples")
    pair = parse_axes("t,r" if axes is None else axes)
    paths = [path] if samples_path is None else [path, samples_path]
    if output is None:
        output = str(options.OUTPUTS / f"{Path(path).stem}{'-history' * history}.png")
    options.check_output(output, paths)
    check_figure_path(output)

    result, samples = _loaded(paths)
    if not history:
        figure = distribution_figure(result, samples, pair)
    elif result and result.history:
        figure = history_figure(result)
    else:
        raise InputError(
            f"{path}: it holds one time only, so there is no history; run mfup propagate with the key "
            "`every`, as in --set every=1h"
        )
    save_figure(figure, output)
    terminal.fact("File", output)


def _loaded(paths: list[str]) -> "tuple[Result | None, Samples | None]":
    """A result, samples, or one of each in either order."""
    from mfup_cli.analysis.compare import differences
    from mfup_cli.results.result import Result
    from mfup_cli.results.storage import load

    files, names = [load(path) for path in paths], " and ".join(paths)
    result = next((file for file in files if isinstance(file, Result)), None)
    samples = next((file for file in files if not isinstance(file, Result)), None)
    if len(files) > 1 and not (result and samples):
        kind = "results" if result else "samples"
        raise InputError(
            f"{names}: both are {kind}; give one from mfup propagate and one from mfup montecarlo"
        )
    if result and samples:
        try:
            terminal.warn(*differences(result.scenario, samples.scenario, samples.seed is not None))
            if samples.initial_states.shape[1] != len(result.gaussian.mean):
                raise InputError("they have different uncertain coefficients: compute both from one scenario")
        except InputError as error:
            raise InputError(f"{names}: {error}") from None
        if samples.seed is None:
            terminal.warn("the samples' states were given, not drawn, so they need not follow the contours")
    elif samples and samples.reentered.all():
        raise InputError(f"{names}: every sample re-entered, so there is nothing to draw; shorten the span")
    return result, samples
