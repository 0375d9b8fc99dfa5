"""`mfup export`"""

from pathlib import Path

import click

from mfup_cli.commands import options, terminal
from mfup_cli.commands.progress import working
from mfup_cli.errors import InputError
from mfup_cli.formats.phrases import counted


@click.command()
@click.argument("path", metavar="RESULT.h5")
@options.output_option("FILE", "The file to write. It ends in .opm, .oem or .csv.", required=True)
@options.json_option
def export(path: str, output: str, as_json: bool) -> None:
    """Write a result for other tools.

    \b
    .opm  the final mean and covariance, in GCRF, and the spacecraft
    .oem  the same at the start and at every stored time
    .csv  a row for each kernel, or for each Monte Carlo sample
    """
    kind = Path(output).suffix.lower()[1:]
    if kind not in ("opm", "oem", "csv"):
        raise InputError(f"{output}: the ending picks the format; use .opm, .oem or .csv")
    from mfup_cli.results.export import export_kernels, export_oem, export_opm, export_samples
    from mfup_cli.results.storage import StoredSamples, open_stored

    options.check_output(output, [path])
    warnings: list[str] = []
    with working() as progress:
        progress("exporting", 0, None)
        stored = open_stored(path)
        if isinstance(stored, StoredSamples):
            if kind != "csv":
                raise InputError(
                    f"{path}: samples export only as .csv; for .{kind}, name a result of propagate"
                )
            export_samples(stored, output)
            content = f"{counted(stored.count, 'sample')} in GCRF"
        elif kind == "csv":
            export_kernels(stored, output)
            content = f"{counted(len(stored.weights), 'kernel')} in {stored.scenario.element_set}"
        elif kind == "opm":
            warnings = export_opm(stored, output)
            content = f"the mean and covariance at {stored.epoch.iso(3)} UTC"
        else:
            warnings = export_oem(stored, output)
            content = (
                f"the mean and covariance at {counted(len({0, *stored.scenario.output_times_s}), 'time')}"
            )
    if as_json:
        terminal.print_json({"output": output, "warnings": warnings})
    else:
        terminal.say(f"Wrote {output}: {content}")
    terminal.warn(*warnings)
