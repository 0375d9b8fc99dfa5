"""A seeded survey of ordinary orbits in the real world, each checked by Monte Carlo."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import mfup_cli as mfup
from mfup_cli.analysis.compare import compare_with_samples
from mfup_cli.astro.constants import EARTH_RADIUS_KM
from mfup_cli.astro.time import Epoch
from mfup_cli.results.result import Result
from mfup_cli.results.samples import Samples

CASES, SAMPLES, SEED = 100, 1024, 2026
REGIONS = (0.1, 0.5, 0.9, 0.99)

# The ranges of the perigee's and the apogee's height in km, and of the inclination in degrees.
_KINDS = {
    "low": ((350, 1200), None, (0, 90)),
    "sun-synchronous": ((450, 850), None, (97, 99)),
    "GNSS": ((19_000, 23_300), None, (54, 65)),
    "GEO": ((35_760, 35_790), None, (0, 12)),
    "GTO": ((220, 650), (35_000, 36_500), (3, 28)),
    "Molniya": ((500, 1500), (38_800, 39_800), (62, 65)),
    "far": ((3000, 30_000), (100_000, 220_000), (10, 90)),
}
_TURNS = ("low", "sun-synchronous", "low", "GNSS", "GEO", "sun-synchronous", "GTO", "Molniya", "far", "low")


class Outcome(NamedTuple):
    converged: bool
    understated: bool  # whether an estimate is under half of a measured error that matters to the tolerance
    divergence: float
    worst_region: float  # the largest miss of a region's share of the samples
    kernels: int
    trajectories: int
    seconds: float


def case(number: int, seed: int = SEED) -> tuple[str, dict[str, Any]]:
    """The kind of orbit, and the scenario's keys."""
    rng, kind = np.random.default_rng([seed, number]), _TURNS[number % len(_TURNS)]
    perigees_km, apogees_km, inclinations_deg = _KINDS[kind]
    perigee_km = rng.uniform(*perigees_km)
    apogee_km = rng.uniform(*apogees_km) if apogees_km else perigee_km + rng.uniform(0, 40)
    a_km = EARTH_RADIUS_KM + (perigee_km + apogee_km) / 2
    elements = {
        "a_km": a_km,
        "e": (apogee_km - perigee_km) / (2 * a_km),
        "i_deg": rng.uniform(*inclinations_deg),
    }
    elements |= {name: rng.uniform(0, 360) for name in ("raan_deg", "argp_deg", "mean_anomaly_deg")}
    # From metres to a launcher's 10 km and 5 m/s; one case in seven is a launcher's.
    size_km = min(10 ** rng.uniform(-2.5, 1.6), 10.0)
    return kind, {
        "world": "real",
        "epoch": (Epoch.parse("2015-01-01") + rng.uniform(0, 11 * 365 * 86400)).iso(0),
        "duration": f"{rng.choice([3, 12, 24, 72, 168])} h",
        "state": {"keplerian": elements},
        "uncertainty": {
            "frame": "rtn",
            "sigma_position_km": (size_km * rng.uniform(0.3, 1, 3)).tolist(),
            "sigma_velocity_m_s": (size_km / 2 * rng.uniform(0.3, 1, 3)).tolist(),
        },
        "spacecraft": {"mass_kg": 500, "area_m2": rng.uniform(2, 12)},
    }


def region_shares(result: Result, samples: Samples) -> list[float]:
    """The share of the samples in each of the mixture's most likely `REGIONS`."""
    levels = np.quantile(result.logpdf(result.sample(20_000, seed=0)), 1 - np.array(REGIONS))
    densities = result.logpdf(result.elements.from_cartesian(samples.states[~samples.reentered]))
    return [float(np.mean(densities > level)) for level in levels]


def outcome(keys: dict[str, Any], samples: int = SAMPLES) -> Outcome:
    scenario = mfup.load_scenario(keys)
    result, flown = mfup.propagate(scenario), mfup.monte_carlo(scenario, samples, seed=1)
    truth, claimed = compare_with_samples(result, flown), result.accuracy
    assert truth.divergence is not None and truth.divergence_error is not None
    goal_m = max(0.01, 0.1 * np.sqrt(np.linalg.eigvalsh(result.covariance_gcrf[:3, :3])[-1]))
    sure_nats = truth.divergence - 2 * truth.divergence_error
    understated = (sure_nats > 0.01 and (claimed.divergence or 0) < sure_nats / 2) or (
        truth.position_rmse_m > goal_m and (claimed.position_rmse_m or 0) < truth.position_rmse_m / 2
    )
    worst = float(np.abs(np.subtract(region_shares(result, flown), REGIONS)).max())
    report, seconds = result.report, sum(result.report.stage_seconds.values())
    return Outcome(
        report.converged,
        bool(understated),
        truth.divergence,
        worst,
        len(result.weights),
        report.trajectories,
        seconds,
    )


def ordinary_orbits() -> Iterator[str]:
    by_kind = defaultdict(list)
    for number in range(CASES):
        kind, keys = case(number)
        by_kind[kind].append(outcome(keys))
    by_kind["all"] = [one for group in by_kind.values() for one in group]
    yield (
        "| Orbits | Cases | Converged | Error understated | Measured divergence: median, worst "
        "| Kernels: median, most | Trajectories: median, most | Seconds: median, most |\n" + "|---" * 8 + "|"
    )
    for kind, group in by_kind.items():
        converged, understated, divergences, _, kernels, trajectories, seconds = np.array(
            group, dtype=float
        ).T
        cells = [
            f"{np.median(column):{form}}, {column.max():{form}}"
            for column, form in (
                (divergences, ".3f"),
                (kernels, ".0f"),
                (trajectories, ".0f"),
                (seconds, ".2f"),
            )
        ]
        counts = [f"{count:.0f}" for count in (len(group), converged.sum(), understated.sum())]
        yield f"| {' | '.join([kind, *counts, *cells])} |"


def regions_with_noise() -> Iterator[str]:
    regions = " | ".join(f"{100 * p:g}% region" for p in REGIONS)
    yield f"\n| Height | Span | {regions} |\n" + "|---" * 6 + "|"
    for height_km, days in ((400, 3), (400, 7), (500, 5), (600, 3), (600, 7)):
        changes = {"state.keplerian.a_km": EARTH_RADIUS_KM + height_km, "duration": f"{days} d"}
        scenario = mfup.load_scenario("real.yaml", changes)
        shares = region_shares(mfup.propagate(scenario), mfup.monte_carlo(scenario, 4096, seed=1))
        yield (
            f"| {height_km} km | {days} days | "
            + " | ".join(f"{100 * share:.1f}%" for share in shares)
            + " |"
        )
