"""The time for one conjunction message, on NASA CARA's samples where they are at hand."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import mfup_cli as mfup
from benchmarks.measure import Row, best_seconds, shown

_FOLDER = Path(__file__).parents[2] / "shared" / "conjunctions"


def messages() -> Iterator[Row | str]:
    paths = sorted(_FOLDER.glob("*.cdm"))
    if not paths:
        yield "| Skipped: no messages in ../shared/conjunctions | | | | |"
        return
    unit = best_seconds(partial(mfup.monte_carlo, mfup.load_scenario("leo.yaml"), 1000, workers=1))
    times = [best_seconds(partial(mfup.conjunction, path), 2) for path in paths]
    for which, seconds, bar in (("Median", float(np.median(times)), 1), ("Slowest", max(times), 20)):
        against = f"1000 samples of leo.yaml, {shown(unit)}"
        yield Row(
            f"{which} of {len(paths)} conjunction messages",
            shown(seconds),
            against,
            seconds / unit,
            at_most=bar,
        )
