"""SGP4 as a flow from GCRF states to GCRF states (Fossà et al., algorithm 4)."""

from typing import Any

import numpy as np

from mfup_cli.astro.constants import BSTAR_PER_M2_KG
from mfup_cli.astro.elements import orbit_shape
from mfup_cli.astro.frames import frame_to_gcrf
from mfup_cli.astro.time import Epoch
from mfup_cli.dynamics.force_model import ForceModel
from mfup_cli.dynamics.sgp4.inverse import mean_from_state, state_from_mean, tle_elements
from mfup_cli.dynamics.sgp4.mean_orbit import MU_KM3_S2
from mfup_cli.dynamics.sgp4.theory import sgp4
from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.taylor import Taylor, constant_of, side_by_side, transformed


class Sgp4Model:
    name = "sgp4"
    advice = "set `taylor.model: secular`, which serves every bound orbit"

    def __init__(self, epoch: Epoch, forces: ForceModel) -> None:
        self._epoch = epoch
        self._bstar_per_cd = np.array([[BSTAR_PER_M2_KG * forces.drag_area_m2_kg]])

    def flow(self, initial: Any, time_s: float) -> Any:
        """(K, 8: GCRF state, Cd, Cr) -> GCRF states (K, 6), for an array or a `Taylor`. NaN on an error."""
        jd, to_gcrf = self._teme(0.0)
        mean = mean_from_state(transformed(to_gcrf.T, initial[:, :6]), jd)
        elements = side_by_side(tle_elements(mean), transformed(self._bstar_per_cd, initial[:, 6:7]))
        states, errors = sgp4(elements, jd, time_s / 60, clamp=False)
        constant_of(states)[errors != 0] = np.nan
        return transformed(self._teme(time_s)[1], states)

    def recentred(self, states: Taylor, centres_gcrf: Floats, time_s: float) -> Taylor:
        """The polynomials moved to new centres in the space of mean elements (algorithm 6)."""
        jd, to_gcrf = self._teme(time_s)
        mean = mean_from_state(states.transformed(to_gcrf.T), jd)
        moved = mean.with_constant(mean_from_state(centres_gcrf @ to_gcrf, jd))
        return state_from_mean(moved, jd).transformed(to_gcrf)

    def _teme(self, time_s: float) -> tuple[float, Floats]:
        epoch = self._epoch + time_s
        return float(sum(epoch.utc_jd())), frame_to_gcrf("teme", epoch)


def sgp4_trouble(state_gcrf: Floats, has_drag: bool) -> str | None:
    """Why SGP4 is not smooth around this orbit (6,), or None if it is."""
    shape = orbit_shape(state_gcrf, MU_KM3_S2)
    inclination_deg, period_min = np.degrees(shape.i_rad), shape.period_s / 60
    if inclination_deg > 175:
        return "its long-period terms are singular at an inclination of 180°"
    if period_min > 220 and inclination_deg < 3.5:
        return "its deep-space terms are singular on the equator"
    if abs(period_min - 225) < 1:
        return "it changes theory at a period of 225 minutes"
    if has_drag and shape.e < 3e-3:
        return "its drag terms are singular on a circular orbit"
    return None
