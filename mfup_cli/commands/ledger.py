"""What became of each run of a batch. The records wait on disk, since a catalogue may be huge."""

import json
import os
import pickle
from collections import Counter
from collections.abc import Iterator
from heapq import nsmallest
from pathlib import Path
from typing import IO, Any

from mfup_cli.batch.runs import Finished
from mfup_cli.commands import terminal
from mfup_cli.commands.endings import explained
from mfup_cli.commands.terminal import say
from mfup_cli.errors import InputError
from mfup_cli.formats.csv_table import write_csv
from mfup_cli.formats.phrases import counted, figure

_TABLE_ROWS = 40
_MESSAGES = 20  # of errors, and of distinct warnings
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

    def add(self, finished: Finished) -> None:
        run, outcome = finished.run, finished.outcome
        if isinstance(outcome, Exception):
            status, record = "failed", {"error": explained(outcome)}
            self.bad_inputs += isinstance(outcome, InputError)
            if self.statuses[status] < _MESSAGES:
                terminal.error(f"{run.name}: {record['error']}")
        else:
            status, record = (
                "skipped" if finished.skipped else "done",
                {"output": str(finished.path)} | outcome,
            )
        self.statuses[status] += 1
        self._offsets[run.place] = self._spool.seek(0, os.SEEK_END)
        about = {"name": run.name, "scenario": run.source, "vary": run.varied, "status": status}
        pickle.dump(about | record | about, self._spool)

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

    def print(self, csv_path: Path, as_json: bool) -> None:
        self._warn(csv_path)
        if as_json:
            terminal.print_json_list(self)
            return
        # Where not all fit, the runs that need a look come first.
        chosen = nsmallest(_TABLE_ROWS, enumerate(self), key=lambda entry: entry[1].get("converged", False))
        rows = (_row(record) for _, record in sorted(chosen, key=lambda entry: entry[0]))
        terminal.table([["Run", "Status", "Kernels", "RMSE, m", "Divergence", "Time, s"], *rows], left=2)
        if len(self) > len(chosen):
            say(f"and {len(self) - len(chosen):,} more")
        say()
        tally = [f"{self.statuses[s]:,} {s}" for s in ("done", "skipped", "failed") if self.statuses[s]]
        if unconverged := sum(record.get("converged") is False for record in self):
            tally.append(f"of which {unconverged:,} not converged (*)")
        terminal.fact(counted(len(self), "run"), ", ".join(tally))
        terminal.fact("Table", str(csv_path))

    def _warn(self, csv_path: Path) -> None:
        """Each warning once, with the first run that has it."""
        first: dict[str, str] = {}
        counts: Counter[str] = Counter()
        unsaid = max(self.statuses["failed"] - _MESSAGES, 0)
        for record in self:
            for line in record.get("warnings", ()):
                if line in first or len(first) < _MESSAGES:
                    first.setdefault(line, record["name"])
                    counts[line] += 1
                else:
                    unsaid += 1
        for line, name in first.items():
            others = f" and {counts[line] - 1:,} more" if counts[line] > 1 else ""
            terminal.warn(f"{name}{others}: {line}")
        if unsaid:
            terminal.warn(f"{csv_path} holds {unsaid:,} more errors and warnings")


def _row(record: dict[str, Any]) -> list[str]:
    if "error" in record:
        return [record["name"], "failed", "", "", "", ""]
    return [
        record["name"],
        record["status"] + ("" if record["converged"] else "*"),
        f"{record['kernels']:,}",
        figure(record["estimated_position_rmse_m"], 2),
        figure(record["estimated_divergence"], 2),
        f"{record['seconds']:.2f}",
    ]
