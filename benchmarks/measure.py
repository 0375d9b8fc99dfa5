"""Timing, and the rows of the report."""

import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import mfup_cli as mfup
from mfup_cli.scenario.model import Scenario

ORBITS = ("heo", "leo", "meo")

# The paper's HEO and LEO have no spread out of their plane; these give them 1 km and 1 m/s.
_FULL_RANK: dict[str, dict[str, Any]] = {
    "heo": {"uncertainty.sigma_position_km": [1, 1, 1], "uncertainty.sigma_velocity_m_s": [1, 1, 1]},
    "leo": {"uncertainty.sigma_position_km": [1.3, 0.5, 1], "uncertainty.sigma_velocity_m_s": [2.5, 5, 1]},
    "meo": {},
}

# Reads the peak from /proc: `ru_maxrss` would count the parent's memory too.
_PEAK = (
    "import atexit; "
    "atexit.register(lambda: print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]))"
)


class Row(NamedTuple):
    work: str
    ours: str
    against: str
    ratio: float
    at_least: float | None = None
    at_most: float | None = None

    def __str__(self) -> str:
        if self.at_least is not None:
            bar = f"≥ {self.at_least:g}: {'met' if self.ratio >= self.at_least else 'MISSED'}"
        elif self.at_most is not None:
            bar = f"≤ {self.at_most:g}: {'met' if self.ratio <= self.at_most else 'MISSED'}"
        else:
            bar = ""
        return f"| {self.work} | {self.ours} | {self.against} | {self.ratio:.3g} | {bar} |"


def full_rank(orbit: str, overrides: dict[str, Any] | None = None) -> Scenario:
    return mfup.load_scenario(f"{orbit}.yaml", _FULL_RANK[orbit] | (overrides or {}))


def best_seconds(work: Callable[[], Any], repeats: int = 5) -> float:
    """The shortest of several runs, after one that warms up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def shown(seconds: float) -> str:
    unit, size = next(
        pair for pair in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 0)) if seconds >= pair[1]
    )
    return f"{seconds / (size or 1e-9):.3g} {unit}"


def command(*arguments: str) -> tuple[float, float]:
    """The seconds and the peak MB of one mfup process."""
    code = f"{_PEAK}; from mfup_cli.commands.main import main; main()"
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True
    )
    return time.perf_counter() - start, int(done.stdout.split()[-1]) / 1024
