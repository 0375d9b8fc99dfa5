"""The mean elements that SGP4's stages hand on, and its WGS-72 constants."""

import math
from typing import NamedTuple

import numpy as np

from mfup_cli.numerics.functions import Number

MU_KM3_S2 = 398600.8
RADIUS_KM = 6378.135
J2, J3, J4 = 0.001082616, -0.00000253881, -0.00000165597
KE = 60 * math.sqrt(MU_KM3_S2 / RADIUS_KM**3)  # √μ


class MeanOrbit(NamedTuple):
    """Angles in rad, mean motion in rad/min. It also serves for rates of, and changes to, these."""

    n: Number
    e: Number
    i: Number
    node: Number
    argp: Number
    anomaly: Number

    @property
    def a(self) -> Number:
        return (self.n / KE) ** (-2 / 3)

    def plus(self, change: "MeanOrbit", times: Number = 1.0) -> "MeanOrbit":
        return MeanOrbit(*(mine + times * theirs for mine, theirs in zip(self, change, strict=True)))


def brouwer_from_kozai(tle: MeanOrbit) -> MeanOrbit:
    """A TLE holds Kozai's mean motion; the theory runs on Brouwer's."""
    oblateness = 0.75 * J2 * (3 * np.cos(tle.i) ** 2 - 1) * (1 - tle.e**2) ** -1.5
    delta = oblateness / tle.a**2
    a = tle.a * (1 - delta * (1 / 3 + delta * (1 + delta * 134 / 81)))
    return tle._replace(n=tle.n / (1 + oblateness / a**2))
