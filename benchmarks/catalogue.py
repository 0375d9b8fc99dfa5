"""Real objects, from CelesTrak's catalogue of 2026-08-22, each started from its TLE alone."""

import gzip
import json
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import release_peer
from benchmarks.measure import Row, shown

_FILE = Path(__file__).parents[2] / "shared" / "satellites" / "catalogue-2026-08-22.tle.gz"
_ABSENT = "Skipped: no catalogue in ../shared/satellites"
_SAMPLE, _SAMPLE_OF_RELEASE = 200, 10
_FOR_THE_RELEASE = {  # which has no typical covariance
    "duration": "7 days",
    "uncertainty": {
        "frame": "rtn",
        "sigma_position_km": [0.1, 0.5, 0.1],
        "sigma_velocity_m_s": [0.5, 0.1, 0.1],
    },
    "element_set": "alternate-mean",
}


def real_objects() -> Iterator[Row | str]:
    if not (_FILE.exists() and release_peer.is_at_hand()):
        yield f"{_ABSENT}, or no first release in the git history"
        return
    lines = gzip.decompress(_FILE.read_bytes()).decode().splitlines()
    firsts = [place for place, line in enumerate(lines) if line.startswith("1 ")]
    tles = [
        lines[place : place + 2] for place in np.random.default_rng(0).choice(firsts, _SAMPLE, replace=False)
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sample.tle")
        path.write_text("".join(f"{line}\n" for tle in tles for line in tle))
        runs, seconds, _ = _batch(path, "7 days", "--workers", "1")
        states = [{"state": {"file": str(path), "object": place + 1}} for place in range(_SAMPLE_OF_RELEASE)]
        peer = float(np.mean(release_peer.seconds_of([_FOR_THE_RELEASE | state for state in states])))
    converged = sum(run.get("converged", False) for run in runs)
    yield Row(
        f"`batch`, {len(runs)} real objects for a real week",
        f"{shown(seconds / len(runs))} each; {converged} converged",
        f"the first release on {_SAMPLE_OF_RELEASE} of them, {shown(peer)} each",
        peer * len(runs) / seconds,
        at_least=10,
    )


def whole_catalogue() -> Iterator[str]:
    """Every object for a day, on all cores, with the errors and warnings sorted by cause."""
    if not _FILE.exists():
        yield _ABSENT
        return
    runs, seconds, core_seconds = _batch(_FILE, "1 day")
    converged = sum(run.get("converged", False) for run in runs)
    yield f"{converged:,} of {len(runs):,} converged, in {seconds:.0f} s ({core_seconds:.0f} s of one core)."
    causes = Counter(
        (kind, _cause(text))
        for run in runs
        for kind, texts in (
            ("error", [run["error"]] if "error" in run else []),
            ("warning", run.get("warnings", [])),
        )
        for text in texts
    )
    yield "\n| Objects | Kind | Cause |\n|---|---|---|"
    yield from (f"| {count:,} | {kind} | {cause} |" for (kind, cause), count in causes.most_common())


def _batch(path: Path, duration: str, *flags: str) -> tuple[list[dict[str, Any]], float, float]:
    """The runs' summaries, the seconds that they took, and the seconds of processor time."""

    def clocks() -> tuple[float, float]:
        return time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    arguments = [str(path), "--set=world=real", f"--set=duration={duration}", "--json", *flags]
    with tempfile.TemporaryDirectory() as folder:
        before = clocks()
        command = [sys.executable, "-m", "mfup_cli", "batch", *arguments, "--out-dir", folder]
        done = subprocess.run(command, capture_output=True)
        seconds, core_seconds = np.subtract(clocks(), before)
    return json.loads(done.stdout), seconds, core_seconds


def _cause(message: str) -> str:
    """The start of a message, without the file's name and the figures that differ from object to object."""
    return re.sub(r"[-+]?\d[\d.,:Te+-]*", "#", message.split(_FILE.name)[-1])[:90]
