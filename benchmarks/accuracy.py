"""The methods side by side, each against the same independent numerical samples."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import mfup_cli as mfup
from benchmarks.measure import ORBITS, best_seconds, full_rank, shown
from mfup_cli.analysis.compare import compare_with_samples
from mfup_cli.results.result import Result
from mfup_cli.results.samples import Samples

# The two single Gaussians get the fitted numerical map, so that only their shape is at fault.
_METHODS: dict[str, dict[str, Any]] = {
    "linear covariance": {"loads": None, "taylor.order": 1},
    "one Gaussian, unscented": {"loads": None, "tolerance.max_kernels": 1, "moments": "unscented"},
    "the paper's method": {},
    "**mfup's default**": {"loads": None},
    "with `position_m: 0.25`": {"loads": None, "tolerance.position_m": 0.25},
    "with `position_m: 0.01`, order 3": {"loads": None, "tolerance.position_m": 0.01, "taylor.order": 3},
    "in `alternate-mean`": {"loads": None, "element_set": "alternate-mean"},
}
_LONG_ARCS = {
    "LEO with drag, 7 days": (6878, 0.001, 51.6, "7 days"),
    "GTO, 3 days": (24400, 0.728, 7, "3 days"),
    "GEO, 30 days": (42164.17, 0, 0, "30 days"),
}
_COLUMNS = (
    "Kernels | Trajectories | Divergence, nats (estimate) | Position RMSE, m (estimate) | Converged | Time |"
)


def _cells(result: Result, samples: Samples, seconds: float) -> str:
    truth, accuracy = compare_with_samples(result, samples), result.accuracy
    return (
        f"{len(result.weights)} | {result.report.trajectories} | "
        f"{truth.divergence:.2g} ± {truth.divergence_error:.1g} ({accuracy.divergence:.2g}) | "
        f"{truth.position_rmse_m:.3g} ({accuracy.position_rmse_m:.3g}) | "
        f"{'yes' if result.report.converged else 'no'} | {shown(seconds)} |"
    )


def methods() -> Iterator[str]:
    yield f"| Orbit | Method | {_COLUMNS}\n{'|---' * 8}|"
    for orbit in ORBITS:
        samples = mfup.monte_carlo(
            full_rank(orbit, _METHODS["with `position_m: 0.01`, order 3"]), 100_000, seed=1
        )
        for method, overrides in _METHODS.items():
            propagate = partial(mfup.propagate, full_rank(orbit, overrides), workers=1)
            yield f"| {orbit.upper()} | {method} | {_cells(propagate(), samples, best_seconds(propagate, 1))}"


def long_arcs() -> Iterator[str]:
    yield f"\n| Arc | Element set | {_COLUMNS}\n{'|---' * 8}|"
    for arc, (a_km, e, i_deg, duration) in _LONG_ARCS.items():
        angles = {"i_deg": i_deg, "raan_deg": 20, "argp_deg": 30, "mean_anomaly_deg": 40}
        keys = {
            "epoch": "2021-01-01",
            "duration": duration,
            "state": {"keplerian": {"a_km": a_km, "e": e, **angles}},
            "uncertainty": {"sigma_position_km": [0.1] * 3, "sigma_velocity_m_s": [0.1] * 3},
            "spacecraft": {"mass_kg": 500, "area_m2": 5},
        }
        samples = mfup.monte_carlo(mfup.load_scenario(keys), 4096, seed=1)
        for element_set in ("alternate-mean", "cartesian"):
            result = mfup.propagate(mfup.load_scenario(keys, {"element_set": element_set}), workers=1)
            seconds = sum(result.report.stage_seconds.values())
            yield f"| {arc} | `{element_set}` | {_cells(result, samples, seconds)}"
