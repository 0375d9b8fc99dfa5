"""`mfup batch`"""

import tempfile
from itertools import chain
from pathlib import Path
from typing import Any

import click

from mfup_cli.commands import options
from mfup_cli.commands.endings import BAD_INPUT, FAILED
from mfup_cli.commands.progress import working


@click.command()
@click.argument("sources", metavar="SCENARIO...", nargs=-1, required=True)
@click.option(
    "--vary",
    metavar="KEY=V1,V2",
    multiple=True,
    help="Run once with each YAML value. Repeat it for every combination of several keys.",
)
@click.option(
    "--out-dir", metavar="DIR", default=str(options.OUTPUTS), help="For results (default: outputs)."
)
@options.set_option
@options.workers_option
@options.scheduler_option
@options.json_option
def batch(
    sources: tuple[str, ...],
    vary: tuple[str, ...],
    out_dir: str,
    overrides: dict[str, Any],
    workers: int | None,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Propagate many scenarios, a sweep, or each object of a TLE or OMM catalogue.

    Each run gives a result file and a row of DIR/batch.csv. One that fails does not stop the others, and
    one that is finished and unchanged is skipped.
    """
    from mfup_cli.batch.processes import Processes
    from mfup_cli.batch.runs import Finished, run_batch
    from mfup_cli.batch.sweep import combinations, parse_sweep, planned_runs
    from mfup_cli.commands.ledger import Ledger
    from mfup_cli.numerics.parallel import worker_count

    sweep, folder = parse_sweep(vary), Path(out_dir)
    table_path = folder / "batch.csv"
    varied_files = [value for values in sweep.values() for value in values if isinstance(value, str)]
    named_files = (options.scenario_files(source, overrides) for source in sources)
    options.check_output(table_path, chain(varied_files, *named_files))
    results_named = [name for name in (*sources, *varied_files) if name.lower().endswith(".h5")]
    cores, least_runs = worker_count(workers), len(sources) * combinations(sweep)

    with tempfile.TemporaryFile() as spool:
        ledger = Ledger(spool)
        with (
            working() as progress,
            Processes(cores) if scheduler is None else options.cluster(scheduler) as pool,
        ):

            def report(finished: Finished) -> None:
                ledger.add(finished)
                # A catalogue's length is known only at its end.
                progress("runs", len(ledger), least_runs if len(ledger) < least_runs else None)

            progress("runs", 0, least_runs if least_runs > 1 else None)
            try:
                run_batch(
                    planned_runs(sources, overrides, sweep),
                    folder,
                    pool,
                    report,
                    lambda path: options.check_output(path, results_named),
                    cores if scheduler is None else 1,
                )
            except KeyboardInterrupt as interrupt:
                interrupt.add_note("the same command goes on from here")
                raise
        ledger.write_csv(table_path, list(sweep))
        ledger.print(table_path, as_json)
    if ledger.statuses["failed"]:
        raise click.exceptions.Exit(BAD_INPUT if ledger.bad_inputs == len(ledger) else FAILED)
