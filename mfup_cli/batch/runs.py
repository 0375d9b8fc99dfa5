"""Many propagations on a pool. Workers compute, and only the caller's process touches the disk."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from mfup_cli.batch.executors import Pool, outcomes
from mfup_cli.batch.processes import Processes
from mfup_cli.batch.sweep import PlannedRun
from mfup_cli.errors import ComputationError, InputError
from mfup_cli.formats.atomic import written_whole
from mfup_cli.formats.hdf5 import opening
from mfup_cli.propagation.propagate import propagate
from mfup_cli.propagation.start import load_scenario, started
from mfup_cli.results.result import Result
from mfup_cli.results.storage import open_stored
from mfup_cli.results.writing import result_bytes
from mfup_cli.scenario.model import Scenario
from mfup_cli.scenario.resolve import Draft
from mfup_cli.version import __version__

Summary: TypeAlias = dict[str, Any]

# As little work as passes through all the compiled code of a run.
_REHEARSAL = {
    "epoch": "2021-01-01",
    "duration": "60 s",
    "state": {"position_km": [20000, 0, 0], "velocity_km_s": [0, 4, 2]},
    "uncertainty": {"sigma_position_km": [1, 1, 1], "sigma_velocity_m_s": [1, 1, 1]},
    "correction": "osculating",
}


class Finished(NamedTuple):
    run: PlannedRun
    path: Path
    outcome: Summary | Exception
    skipped: bool = False


def run_batch(
    runs: Iterable[PlannedRun],
    folder: Path,
    pool: Pool,
    report: Callable[[Finished], None],
    check_output: Callable[[Path], None],
    cores: int = 1,
) -> None:
    """Write each run's result to `folder`, and report it once, whether it ran, failed or was there already.

    Where there are fewer runs than `cores`, they share those among their threads.
    """

    def path_of(run: PlannedRun) -> Path:
        return folder / f"{run.name}.h5"

    def unfinished() -> Iterator[tuple[PlannedRun, Draft]]:
        for run in runs:
            if isinstance(run.scenario, InputError):
                report(Finished(run, path_of(run), run.scenario))
            elif summary := _stored_summary(path_of(run), run.scenario):
                report(Finished(run, path_of(run), summary, skipped=True))
            else:
                try:
                    check_output(path_of(run))
                except (InputError, ComputationError) as error:
                    report(Finished(run, path_of(run), error))
                else:
                    yield run, run.scenario

    rest = unfinished()
    if not (first := list(islice(rest, cores))):
        return
    if isinstance(pool, Processes) and len(first) > 1:
        propagate(load_scenario(_REHEARSAL), workers=1)  # compile here once, not in every process at once
    tasks = ((run, partial(_compute, scenario, cores // len(first))) for run, scenario in chain(first, rest))
    for run, outcome in outcomes(pool, tasks):
        path = path_of(run)
        report(Finished(run, path, outcome if isinstance(outcome, Exception) else _written(path, *outcome)))


def _compute(draft: Draft, workers: int) -> tuple[Summary, bytes]:
    result = propagate(started(draft), workers=workers)
    return result.summary(), result_bytes(result)


def _written(path: Path, summary: Summary, content: bytes) -> Summary | Exception:
    try:
        with written_whole(path) as draft:
            draft.write_bytes(content)
    except (InputError, ComputationError) as error:
        return error
    return summary


def _stored_summary(path: Path, draft: Draft) -> Summary | None:
    """That of the result at `path`, if it is intact and this version made it from this very scenario."""
    with suppress(InputError):
        with opening(path) as file:
            if file.attrs["mfup_version"] != __version__ or not _gives(draft, file.attrs["scenario"]):
                return None
        if isinstance(stored := open_stored(path), Result):
            return stored.summary()
    return None


def _gives(draft: Draft, document: str) -> bool:
    return document == draft.document if isinstance(draft, Scenario) else draft.digest in document
