"""Alternate equinoctial elements whose mean motion is that of the total energy, J2's potential included.

The osculating semi-major axis swings by kilometres twice a revolution. This one does not.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mfup_cli.astro.constants import EARTH_J2
from mfup_cli.astro.elements import ElementSet, from_cartesian, to_cartesian
from mfup_cli.astro.frames import frame_to_gcrf
from mfup_cli.astro.time import Epoch
from mfup_cli.dynamics.force_model import ForceModel
from mfup_cli.dynamics.forces.gravity import FIELD_RADIUS_KM
from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.functions import Number, Numbers
from mfup_cli.numerics.tape import recorded
from mfup_cli.numerics.vectors import dot

J2_KM2 = EARTH_J2 * FIELD_RADIUS_KM**2


@dataclass(frozen=True, eq=False)
class EnergyElements:
    """Conversions take and give arrays (N, 6) or `Taylor` batches."""

    regular: ElementSet
    pole_gcrf: Floats  # (1, 3)
    j2_km2: float

    @staticmethod
    def of(regular: ElementSet, epoch: Epoch, forces: ForceModel) -> "EnergyElements":
        pole_gcrf = frame_to_gcrf("teme", epoch)[None, :3, 2]
        return EnergyElements(regular, pole_gcrf, J2_KM2 if forces.gravity_degree >= 2 else 0.0)

    def from_cartesian(self, states_gcrf: Any) -> Any:
        return _from_cartesian(states_gcrf, *self._constants)

    def to_cartesian(self, elements: Any) -> Any:
        return _to_cartesian(elements, *self._constants)

    @property
    def _constants(self) -> tuple[Floats, float, float, str]:
        return self.pole_gcrf, self.j2_km2, float(self.regular.mu_km3_s2), self.regular.name


def oblateness_per_km(state: Numbers, pole: Numbers, j2_km2: Number) -> Number:
    """J2's share of 1/a, that is, its potential energy times 2/μ."""
    position = state[0], state[1], state[2]
    squared, north = dot(position, position), dot(position, (pole[0], pole[1], pole[2]))
    return j2_km2 * (3 * north * north - squared) * squared**-2.5


@recorded
def _from_cartesian(state: Numbers, pole: Numbers, j2_km2: Number, mu: Number, name: str) -> Numbers:
    n, *others = from_cartesian(state, name, mu)
    return [n * (1 - oblateness_per_km(state, pole, j2_km2) * (mu / (n * n)) ** (1 / 3)) ** 1.5, *others]


@recorded
def _to_cartesian(elements: Numbers, pole: Numbers, j2_km2: Number, mu: Number, name: str) -> Numbers:
    state = to_cartesian(elements, name, mu)
    share = oblateness_per_km(state, pole, j2_km2) * (mu / (elements[0] * elements[0])) ** (1 / 3)
    # The true orbit is smaller by a factor that solves x = 1 + share · x³. Newton's method finds it.
    x = 1 + share
    for _ in range(3):
        x = (1 - 2 * share * x * x * x) / (1 - 3 * share * x * x)
    return [*(part / x for part in state[:3]), *(part * np.sqrt(x) for part in state[3:])]
