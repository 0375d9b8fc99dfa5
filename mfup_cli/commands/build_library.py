"""`mfup build-library`"""

import click

from mfup_cli.commands import options, terminal
from mfup_cli.commands.terminal import fact, say
from mfup_cli.formats.file_endings import YAML


@click.command("build-library")
@click.option("--components", type=int, default=3, help="How many Gaussians, from 2 to 39 (default: 3).")
@click.option("--penalty", type=float, default=1e-3, help="Larger makes them narrower (default: 1e-3).")
@click.option("--preserve-variance", is_flag=True, help="Keep the variance exactly.")
@options.output_option("FILE.yaml", "Where the library goes (default: outputs/library-<components>.yaml).")
@options.workers_option
@options.json_option
def build_library(
    components: int,
    penalty: float,
    preserve_variance: bool,
    output: str | None,
    workers: int | None,  # taken like every command that computes, though one core is enough
    as_json: bool,
) -> None:
    """Solve for the Gaussians that best stand in for the standard normal when a kernel splits.

    The cost is L2 + penalty * sigma^2. A scenario takes the file as loads.library.
    """
    from mfup_cli.formats.library_file import library_to_mapping
    from mfup_cli.results import designed_library

    output = str(options.OUTPUTS / f"library-{components}.yaml") if output is None else output
    options.check_output(output, written=YAML)
    library = designed_library.build_library(components, penalty, preserve_variance=preserve_variance)
    l2, variance = library.l2, library.variance
    library.save(output)
    if as_json:
        terminal.print_json(
            {"output": output} | library_to_mapping(library) | {"l2": l2, "variance": variance}
        )
        return
    rows = (
        [f"{weight:.10g}", f"{mean:z.10f}"]
        for weight, mean in zip(library.weights, library.means, strict=True)
    )
    terminal.table([["Weight", "Mean"], *rows])
    say()
    fact("Sigma", f"{library.sigma:.10g}")
    fact("L2", f"{l2:.4g} from the standard normal")
    fact("Variance", f"{variance:.6g}")
    fact("File", output)
