"""How time and memory grow with the work."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

import mfup_cli as mfup
from benchmarks.measure import Row, best_seconds, command, shown

# Share of the catalogue, and the ranges of perigee height (km), eccentricity and inclination (degrees).
_POPULATION = (
    (0.75, (400, 1400), (0.0001, 0.02), (0, 110)),
    (0.08, (19000, 23500), (0.0001, 0.02), (50, 65)),
    (0.10, (35700, 35900), (0.0001, 0.001), (0, 15)),
    (0.07, (250, 1500), (0.6, 0.73), (0, 65)),
)
_CATALOGUE_SCENARIO = """
state: {file: objects.tle}
uncertainty: {frame: rtn, sigma_position_km: [0.1, 0.5, 0.1], sigma_velocity_m_s: [0.5, 0.1, 0.1]}
element_set: alternate-mean
"""


def tenfold() -> Iterator[Row]:
    """Warm time in this process, and the peak memory of the same work as a command."""
    by_tolerance = {"loads": None, "element_set": "alternate-mean"}
    pairs: dict[str, tuple[str, dict[str, Any], dict[str, Any]]] = {
        "kernels": ("meo.yaml", {"loads.eps_nu": 0.01}, {"loads.eps_nu": 0.0063}),
        "span": ("leo.yaml", by_tolerance | {"duration": "4 h"}, by_tolerance | {"duration": "40 h"}),
        "output times": ("leo.yaml", by_tolerance | {"every": "1087 s"}, by_tolerance | {"every": "108.7 s"}),
    }
    with tempfile.TemporaryDirectory() as folder:
        output = ("--workers", "1", "-o", f"{folder}/out.h5")
        for work, (name, *settings) in pairs.items():
            scenarios = [mfup.load_scenario(name, overrides) for overrides in settings]
            seconds = [best_seconds(partial(mfup.propagate, s, workers=1), 2) for s in scenarios]
            flags = [[f"--set={key}={json.dumps(value)}" for key, value in s.items()] for s in settings]
            peaks = [command("propagate", name, *flag, *output)[1] for flag in flags]
            counts = [len(mfup.propagate(s).weights) for s in scenarios]
            growth = counts[1] / counts[0] if work == "kernels" else 10
            large, small = (f"{shown(seconds[n])}, {peaks[n]:.0f} MB, {counts[n]} kernels" for n in (1, 0))
            yield Row(
                f"{growth:.3g} times the {work}",
                large,
                small,
                seconds[1] / seconds[0],
                at_most=round(growth, 1),
            )

        runs = [
            command("montecarlo", "heo.yaml", "-n", str(count), *output) for count in (1_000_000, 100_000)
        ]
        large, small = (f"{shown(seconds)}, {peak:.0f} MB" for seconds, peak in runs)
        yield Row(
            "10 times the samples (a million), whole process",
            large,
            small,
            runs[0][0] / runs[1][0],
            at_most=10,
        )
        command("propagate", "heo.yaml", "-o", f"{folder}/heo.h5")
        taken, peak = command("compare", f"{folder}/heo.h5", f"{folder}/out.h5")
        ours = f"{shown(taken)}, {peak:.0f} MB"
        yield Row("`compare`, 100,000 samples and 6561 kernels", ours, "1000 MB", peak / 1000, at_most=1)


def catalogue() -> Iterator[Row]:
    yield _batch(1000, "1 day")


def catalogue_week() -> Iterator[Row]:
    yield _batch(60, "7 days")


def _batch(objects: int, duration: str) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "objects.tle").write_text("\n".join(_generated_tles(objects)))
        Path(folder, "catalogue.yaml").write_text(_CATALOGUE_SCENARIO)
        script = str(Path(sys.executable).with_name("mfup"))
        arguments = [script, "batch", "catalogue.yaml", f"--set=duration={duration}", "--json"]
        start = time.perf_counter()
        done = subprocess.run(arguments, cwd=folder, capture_output=True)
        seconds = time.perf_counter() - start
    runs = json.loads(done.stdout)
    converged, failed = sum(run.get("converged", False) for run in runs), sum("error" in run for run in runs)
    ours = f"{shown(seconds)}; {converged} converged, {failed} failed"
    return Row(
        f"`batch`, {len(runs)} mixed orbits for {duration}, all cores",
        ours,
        "objects a second",
        len(runs) / seconds,
    )


def cold_start() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=folder):
        cold, warm = (command("propagate", "real.yaml", "-o", f"{folder}/real.h5") for _ in range(2))
    ours = f"{shown(cold[0])}, {cold[1]:.0f} MB; then {shown(warm[0])}"
    yield Row("The first run, which compiles", ours, "30 s", cold[0] / 30, at_most=1)


def _generated_tles(objects: int) -> Iterator[str]:
    rng = np.random.default_rng(0)
    for number in range(objects):
        _, *ranges = _POPULATION[rng.choice(len(_POPULATION), p=[group[0] for group in _POPULATION])]
        perigee_km, e, i_deg = (rng.uniform(*limits) for limits in ranges)
        n_rad_min = 60 * np.sqrt(398600.8 * ((1 - e) / (6378.135 + perigee_km)) ** 3)
        argp, anomaly, node = rng.uniform(0, 2 * np.pi, 3)
        satellite = Satrec()
        bstar, epoch = 10 ** rng.uniform(-4.5, -3), 27000.0  # days from 1950: December 2023
        satellite.sgp4init(
            WGS72,
            "i",
            80000 + number,
            epoch,
            bstar,
            0,
            0,
            e,
            argp,
            np.radians(i_deg),
            anomaly,
            n_rad_min,
            node,
        )
        yield from export_tle(satellite)
