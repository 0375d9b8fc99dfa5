"""A stretch of an ephemeris without a gap or a jump, inside which states may be interpolated."""

from dataclasses import dataclass
from typing import NamedTuple

from mfup_cli.formats.ephemerides.axes import Axes
from mfup_cli.numerics.arrays import Floats

SAME_TIME_S = 1e-6  # times that differ by the rounding of their digits


class Covariance(NamedTuple):
    """As the file gives it, in km and km/s: not yet checked for definiteness."""

    time_s: float
    matrix: Floats  # (6, 6); a covariance of position alone has zeros for the velocity
    axes: Axes
    line: int
    fault: str | None = None  # why it cannot be used: the error for whoever asks for it


@dataclass(frozen=True, eq=False)
class Segment:
    """Times count from the start of the ephemeris, and increase. States are in GCRF."""

    times_s: Floats  # (N,)
    positions_km: Floats  # (N, 3)
    velocities_km_s: Floats | None  # (N, 3)
    span_s: tuple[float, float]  # the usable times; points outside them only serve to interpolate
    written_in: Axes
    covariances: tuple[Covariance, ...] = ()  # in order of time
