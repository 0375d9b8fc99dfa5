"""`mfup compare`"""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from mfup_cli.commands import options, terminal
from mfup_cli.commands.progress import working
from mfup_cli.commands.terminal import fact, say
from mfup_cli.errors import InputError
from mfup_cli.formats.phrases import counted, figure

if TYPE_CHECKING:
    from mfup_cli.results.result import Result
    from mfup_cli.results.samples import Samples


@click.command()
@click.argument("paths", metavar="RESULT.h5... REFERENCE.h5", nargs=-1, required=True)
@options.workers_option
@options.json_option
def compare(paths: tuple[str, ...], workers: int | None, as_json: bool) -> None:
    """Measure each result against a reference: Monte Carlo samples, or another mixture.

    Against samples: the RMSE of the polynomials, the likelihood agreement (LAM; higher is better) and the
    divergence from the exact density (0 is best). Against a mixture: LAM and the L2 distance.
    """
    *results, reference_path = paths
    if not results:
        raise click.UsageError("Name a result and then its reference, such as heo.h5 heo-mc.h5.")
    from mfup_cli.results.storage import load

    with working() as progress:
        progress("comparing", 0, len(results))
        reference, records = load(reference_path), []
        for path in results:
            records.append(_compared(path, reference, reference_path, workers))
            progress("comparing", len(records), len(results))
    if as_json:
        terminal.print_json_list(records)
    else:
        for place, record in enumerate(records):
            if place:
                say()
            _print(record)
    for record in records:
        terminal.warn(
            *(f"{record['result']} against {reference_path}: {line}" for line in record["warnings"])
        )


def _compared(
    path: str, reference: "Result | Samples", reference_path: str, workers: int | None
) -> dict[str, Any]:
    from mfup_cli.analysis.compare import compare_mixtures, compare_with_samples
    from mfup_cli.results.result import Result
    from mfup_cli.results.storage import open_stored
    from mfup_cli.scenario.keys import located

    result = open_stored(path)
    with located(f"{path} against {reference_path}"):
        if not isinstance(result, Result):
            raise InputError("the first holds samples, which can only be the reference: name them last")
        if isinstance(reference, Result):
            figures = asdict(compare_mixtures(result, reference))
        else:
            figures = asdict(compare_with_samples(result, reference, workers))
    about = {"element_set": result.scenario.element_set, "kernels": len(result.weights)}
    return {"result": path, "reference": reference_path} | about | figures


def _print(record: dict[str, Any]) -> None:
    from mfup_cli.astro.elements import ElementSet

    say(f"{record['result']}: {counted(record['kernels'], 'kernel')} in {record['element_set']}")
    if "samples" in record:
        elements = ElementSet(record["element_set"], 1.0)
        fact("Against", f"{counted(record['samples'], 'sample')} in {record['reference']}")
        fact("Position", f"{figure(record['position_rmse_m'])} m RMSE")
        errors = [
            f"{label} {figure(value)}" + ("" if unit == "1" else f" {unit}")
            for label, value, unit in zip(elements.labels, record["rmse"], elements.units, strict=True)
        ]
        fact("RMSE", ", ".join(errors[:3]))
        fact("", ", ".join(errors[3:]))
        fact("Divergence", _estimate(record["divergence"], record["divergence_error"], " nats"))
        fact("LAM", _estimate(record["lam"], record["lam_error"]))
    else:
        fact("Against", f"the mixture in {record['reference']}")
        fact("LAM", figure(record["lam"], 4))
        fact("L2", figure(record["l2"], 4))
        fact("Relative L2", f"{figure(record['relative_l2'])} (0 is equal, 1 is disjoint)")
    for line in record["notes"]:
        fact("Note", line)


def _estimate(value: float | None, error: float | None, unit: str = "") -> str:
    if value is None:
        return "none"
    return figure(value, 4) + unit + ("" if error is None else f" (sampling error {figure(error, 2)})")
