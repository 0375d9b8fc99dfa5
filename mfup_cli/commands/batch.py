"""`mfup batch`"""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import click

from mfup_cli.commands import options, terminal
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
    from mfup_cli.batch.ledger import TABLE_NAME, Ledger
    from mfup_cli.batch.many import finished_batch
    from mfup_cli.batch.sweep import combinations, parse_sweep
    from mfup_cli.commands.batch_summary import MOST_MESSAGES, print_batch
    from mfup_cli.numerics.parallel import worker_count

    sweep, folder = parse_sweep(vary), Path(out_dir)
    least_runs = len(sources) * combinations(sweep)
    cluster = None if scheduler is None else partial(options.cluster, scheduler)

    with ExitStack() as until_printed:
        with working() as progress:

            def report(ledger: Ledger, record: dict[str, Any]) -> None:
                if "error" in record and ledger.statuses["failed"] <= MOST_MESSAGES:
                    terminal.error(f"{record['name']}: {record['error']}")
                # A catalogue's length is known only at its end.
                progress("runs", len(ledger), least_runs if len(ledger) < least_runs else None)

            progress("runs", 0, least_runs if least_runs > 1 else None)
            try:
                ledger = until_printed.enter_context(
                    finished_batch(sources, overrides, sweep, folder, worker_count(workers), cluster, report)
                )
            except KeyboardInterrupt as interrupt:
                interrupt.add_note("the same command goes on from here")
                raise
        print_batch(ledger, folder / TABLE_NAME, as_json)
    if ledger.statuses["failed"]:
        raise click.exceptions.Exit(BAD_INPUT if ledger.bad_inputs == len(ledger) else FAILED)
