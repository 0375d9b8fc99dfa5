"""What a week's ephemeris costs, against one propagation of the same scenario."""

import json
import tempfile
from collections.abc import Iterator

import mfup_cli as mfup
from benchmarks.measure import Row, best_seconds, command, shown

_BURN = {"at": "1 day", "delta_v_m_s": [0, 0.05, 0], "sigma_magnitude_percent": 2, "sigma_pointing_deg": 1}
_WEEK = {"duration": "7 days", "manoeuvres": [_BURN]}


def delivered_week() -> Iterator[Row]:
    """Warm time in this process, and the peak memory of the same work as a command."""
    scenario = mfup.load_scenario("real.yaml", _WEEK)
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/week.oem"
        ours = best_seconds(lambda: mfup.ephemeris(scenario, 60, workers=1).save(path), 3)
        against = best_seconds(lambda: mfup.propagate(scenario, workers=1), 3)
        flags = (f"--set={key}={json.dumps(value)}" for key, value in _WEEK.items())
        peak_mb = command("ephemeris", "real.yaml", *flags, "--workers", "1", "-o", path)[1]
    work = "An OEM of a real week at 60 s, with a burn"
    yield Row(work, shown(ours), f"one propagate, {shown(against)}", ours / against, at_most=3)
    yield Row("Its peak memory, whole process", f"{peak_mb:.0f} MB", "500 MB", peak_mb / 500, at_most=1)
