"""One close approach: its probability, the usual two-dimensional value, and what a reader should know."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import isfinite
from typing import Any

import numpy as np

from mfup_cli.analysis.conjunction.approach import encounter_plane
from mfup_cli.analysis.conjunction.cloud import Clouds
from mfup_cli.analysis.conjunction.overlap import curvature_error
from mfup_cli.analysis.conjunction.rate import Entries, entries, probability_touching
from mfup_cli.analysis.conjunction.sphere import probability_inside
from mfup_cli.astro.time import Epoch
from mfup_cli.errors import InputError
from mfup_cli.numerics.arrays import Floats

NEGLIGIBLE_PC = 1e-10  # no warning is worth giving about less
MIN_HBR_M, MAX_HBR_M = 1e-3, 1e4
_DIFFERENT = 1.1  # the ratio of the two probabilities that earns a warning
_DOUBTFUL = 0.03  # the share of the probability in doubt that earns one
_VAST_RADII = 0.1  # the position sigma, as a share of the orbit's radius, that earns one
_BRIEF_PERIODS = 1e-3
_STRAIGHT_PERIODS = 1 / 16  # in less time than this, no path bends enough to enter the sphere twice


@dataclass(frozen=True, eq=False)
class Leg:
    """A stretch of an encounter. The clouds' time 0 is `offset_s` after the encounter's reference epoch."""

    clouds: Clouds
    window_s: tuple[float, float]  # in the clouds' time
    offset_s: float = 0.0


@dataclass(frozen=True, eq=False)
class Encounter:
    file: str
    names: tuple[str, str]
    tca: Epoch
    pc: float
    pc_2d: float | None  # None where the objects are at rest to each other
    miss_distance_m: float
    relative_speed_m_s: float
    hbr_m: float
    warnings: tuple[str, ...]
    window_s: tuple[float, float]  # what `pc` covers, from the closest approach
    # For the picture:
    clouds: Clouds
    tca_s: float  # in the clouds' time
    plane: Floats  # (2, 3): GCRF axes of the encounter plane
    plane_miss_m: Floats  # (2,)
    plane_sigmas_m: Floats  # (2,): of the linear covariance
    entry_times_s: Floats  # (N,), rising, from the closest approach
    entry_probabilities: Floats  # (N,): the share of `pc` that falls at each time

    def summary(self) -> dict[str, Any]:
        """The figures that `--json` prints."""
        return {
            "file": self.file,
            "objects": list(self.names),
            "tca": self.tca.iso(),
            "pc": self.pc,
            "pc_2d": self.pc_2d,
            "miss_distance_m": self.miss_distance_m,
            "relative_speed_m_s": self.relative_speed_m_s,
            "hbr_m": self.hbr_m,
            "warnings": list(self.warnings),
        }

    @property
    def is_brief(self) -> bool:
        """Whether the objects pass through their uncertainty before velocity errors can change it."""
        spread_km = np.sqrt(np.trace(linear_relative_state(self.clouds, 0.0)[1]))
        reach_m = self.hbr_m + 6000 * spread_km
        return bool(reach_m < _BRIEF_PERIODS * self.clouds[0].period_s * self.relative_speed_m_s)


def check_radius(hbr_m: float, where: str) -> None:
    if not (isfinite(hbr_m) and MIN_HBR_M <= hbr_m <= MAX_HBR_M):
        raise InputError(
            f"{where}: the hard-body radius is {hbr_m:g} m: give both objects' radii together, in metres, "
            f"from {MIN_HBR_M:g} to {MAX_HBR_M:g}"
        )


def assess(
    file: str,
    names: tuple[str, str],
    epoch: Epoch,
    tca_s: float,
    legs: Sequence[Leg],
    hbr_m: float,
    warnings: Sequence[str] = (),
) -> Encounter:
    """The encounter made of consecutive legs, whose closest approach is `tca_s` after the epoch."""
    radius_km = hbr_m / 1000
    found = [entries(leg.clouds, leg.window_s, radius_km) for leg in legs]
    touching = probability_touching(legs[0].clouds, legs[0].window_s[0], radius_km)
    node_times_s = [leg.offset_s + part.times_s for leg, part in zip(legs, found, strict=True)]
    start_s = legs[0].offset_s + legs[0].window_s[0] - tca_s
    times_s = np.append(start_s, np.concatenate(node_times_s) - tca_s)
    rising = np.argsort(times_s, kind="stable")
    probabilities = np.concatenate([[touching], *(part.probabilities for part in found)])[rising]
    pc = min(float(probabilities.sum()), 1.0)

    nearest = min(legs, key=lambda leg: abs(leg.offset_s - tca_s))
    closest = linear_relative_state(nearest.clouds, tca_s - nearest.offset_s)[0]
    # The usual formula takes states and covariances as given, and moves them on straight lines.
    relative, covariance = linear_relative_state(nearest.clouds, 0.0)
    plane = encounter_plane(relative, covariance)
    miss, spread = plane @ relative[:3], plane @ covariance @ plane.T
    speed_m_s = 1000 * float(np.linalg.norm(closest[3:]))
    pc_2d = probability_inside(miss, spread, radius_km) if speed_m_s > 1e-9 else None

    notes = [*warnings]
    if not _agree(pc, pc_2d):
        notes.append(_disagreement(pc, pc_2d))
    if pc > NEGLIGIBLE_PC:
        notes += _doubts(found, times_s[rising], probabilities, radius_km)
    spread_km = np.sqrt(np.trace(covariance))
    if spread_km > _VAST_RADII * np.linalg.norm(nearest.clouds[0].mean_states(np.zeros(1))[0, :3]):
        notes.append(
            f"the position is uncertain by {spread_km:.0f} km, too much of the orbit for "
            "a covariance to describe: no probability can be relied on, so get a better orbit"
        )
    return Encounter(
        file=file,
        names=names,
        tca=epoch + tca_s,
        pc=pc,
        pc_2d=pc_2d,
        miss_distance_m=1000 * float(np.linalg.norm(closest[:3])),
        relative_speed_m_s=speed_m_s,
        hbr_m=hbr_m,
        warnings=tuple(notes),
        window_s=(start_s, legs[-1].offset_s + legs[-1].window_s[1] - tca_s),
        clouds=nearest.clouds,
        tca_s=tca_s - nearest.offset_s,
        plane=plane,
        plane_miss_m=1000 * miss,
        plane_sigmas_m=1000 * np.sqrt(np.abs(np.diag(spread))),
        entry_times_s=times_s[rising],
        entry_probabilities=probabilities,
    )


def linear_relative_state(clouds: Clouds, time_s: float) -> tuple[Floats, Floats]:
    """The usual picture, a Cartesian Gaussian about the means: relative state (6,), position covariance."""
    first, second = (
        cloud.merged().expanded(np.zeros(1, dtype=int), np.zeros((1, 6)), np.array([time_s]))
        for cloud in clouds
    )
    axes = np.hstack([first.jacobian[0, :3], second.jacobian[0, :3]])
    return (second - first).constant[0], axes @ axes.T


def _agree(pc: float, pc_2d: float | None) -> bool:
    return pc_2d is not None and max(pc, pc_2d) <= max(NEGLIGIBLE_PC, _DIFFERENT * min(pc, pc_2d))


def _disagreement(pc: float, pc_2d: float | None) -> str:
    if pc_2d is None:
        return "the objects are at rest to each other, so there is no 2-D probability"
    low, high = sorted((pc, pc_2d))
    factor = f"{high / low:.3g} times" if high < 1e3 * low else "orders of magnitude"
    return (
        f"the usual 2-D formula gives {pc_2d:.2e}, {factor} too {'low' if pc_2d < pc else 'high'}: it takes "
        f"the uncertainty as straight and the encounter as instant, and here they are not; use {pc:.2e}"
    )


def _doubts(
    found: Sequence[Entries], times_s: Floats, probabilities: Floats, radius_km: float
) -> Iterator[str]:
    """Where the method's own assumptions fail."""
    total = probabilities.sum()
    part = max(found, key=lambda each: each.probabilities.sum())
    first, last = times_s[np.searchsorted(np.cumsum(probabilities), [0.005 * total, 0.995 * total])]
    if last - first > _STRAIGHT_PERIODS * min(cloud.period_s for cloud in part.clouds):
        yield (
            f"the risk lasts {last - first:.0f} s, long enough for the objects to touch twice, which counts "
            "twice: the probability is an upper bound"
        )
    if (unsettled := sum(each.unsettled for each in found)) > _DOUBTFUL * total:
        yield (
            f"the mixtures are too intricate to resolve: the probability may be off by {unsettled:.0e}; "
            "start from orbits nearer to the encounter"
        )
    if part.probabilities.any():
        peak = part.probabilities.argmax()
        error = curvature_error(part.clouds, part.pairs[peak], part.times_s[peak], radius_km)
        if max(error, part.probabilities[~part.trusted].sum() / total) > _DOUBTFUL:
            yield (
                "the uncertainty is so large that it still bends where the objects overlap: "
                "take the probability as rough, and get a better orbit"
            )
