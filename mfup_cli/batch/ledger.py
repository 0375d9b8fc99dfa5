"""What became of each run of a batch. The records wait on disk, since a catalogue may be huge."""

import json
import os
import pickle
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from mfup_cli.batch.runs import Finished
from mfup_cli.errors import InputError, explained
from mfup_cli.formats.csv_table import write_csv

TABLE_NAME = "batch.csv"
_FIGURES = (
    "kernels",
    "converged",
    "nu_single",
    "estimated_position_rmse_m",
    "estimated_divergence",
    "reentered_share",
    "trajectories",
    "seconds",
)


class Ledger:
    def __init__(self, spool: IO[bytes]) -> None:
        self._spool = spool
        self._offsets: dict[int, int] = {}  # by a run's place
        self.statuses: Counter[str] = Counter()
        self.bad_inputs = 0

    def __len__(self) -> int:
        return len(self._offsets)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """In the order planned, whatever the order in which they finished."""
        for place in sorted(self._offsets):
            self._spool.seek(self._offsets[place])
            yield pickle.load(self._spool)

    def add(self, finished: Finished) -> dict[str, Any]:
        """Returns the run's record."""
        run, outcome = finished.run, finished.outcome
        record: dict[str, Any]
        if isinstance(outcome, Exception):
            status, record = "failed", {"error": explained(outcome)}
            self.bad_inputs += isinstance(outcome, InputError)
        else:
            status, record = (
                "skipped" if finished.skipped else "done",
                {"output": str(finished.path)} | outcome,
            )
        self.statuses[status] += 1
        self._offsets[run.place] = self._spool.seek(0, os.SEEK_END)
        about = {"name": run.name, "scenario": run.source, "vary": run.varied, "status": status}
        record = about | record | about
        pickle.dump(record, self._spool)
        return record

    def write_csv(self, path: Path, varied_keys: list[str]) -> None:
        columns = ("status", *_FIGURES, "output", "error")
        rows = (
            [
                record["name"],
                record["scenario"],
                *(v if isinstance(v, str) else json.dumps(v) for v in record["vary"].values()),
                *map(record.get, columns),
                " | ".join(record.get("warnings", ())),
            ]
            for record in self
        )
        write_csv(path, ["name", "scenario", *varied_keys, *columns, "warnings"], rows)
