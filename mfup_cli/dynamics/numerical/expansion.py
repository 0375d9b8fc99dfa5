"""The numerical model in Taylor arithmetic: the same forces, stepped by DOP853 as in the paper."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mfup_cli.astro.elements import ElementSet, to_cartesian
from mfup_cli.dynamics.force_model import ForceModel
from mfup_cli.dynamics.forces.atmosphere import height_km
from mfup_cli.dynamics.forces.gravity import point_mass
from mfup_cli.dynamics.gauss import element_rates
from mfup_cli.dynamics.nrlmsise.table import patches
from mfup_cli.dynamics.numerical.accelerations import forces_of, gravity, surface_forces
from mfup_cli.dynamics.numerical.model import NumericalModel
from mfup_cli.dynamics.numerical.sky import Sky, sky_at
from mfup_cli.errors import ComputationError, InputError
from mfup_cli.numerics import dop853
from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.functions import Numbers
from mfup_cli.numerics.parallel import in_pieces
from mfup_cli.numerics.tape import recorded
from mfup_cli.numerics.taylor import Taylor, side_by_side
from mfup_cli.numerics.vectors import minus, plus

# Kinks are left to the step control here, which a tighter tolerance would only send into each of them.
_TOLERANCE = 3e-12
_PIECE = 128  # kernels, whose thirteen stages then stay in the cache


class TaylorIntegrator:
    """Steps polynomials (K, 8: the state in `elements`, Cd, Cr) through time, all with one step.

    `elements` are Cartesian, or alternate equinoctial with the mean longitude.
    """

    name = "numerical"
    advice = "shorten the span, or set `taylor.model: secular`"

    def __init__(
        self, numerical: NumericalModel, elements: ElementSet, length_km: float, workers: int | None
    ):
        if numerical.burns:
            raise InputError("`taylor.model: numerical` cannot fly manoeuvres: leave that key out")
        self._numerical, self.elements, self._workers = numerical, elements, workers
        self._scales = elements.scales(length_km)
        self._time_unit_s = float(np.sqrt(length_km**3 / elements.mu_km3_s2))

    def flow(self, initial: Any, time_s: float) -> Any:
        """(K, 8: GCRF state, Cd, Cr) -> GCRF states (K, 6), for an array or a `Taylor`."""
        if not isinstance(initial, Taylor):
            return self._numerical.until(time_s).fly(initial, self._workers).states_gcrf[:, 0]
        state, now_s, stride_s = self.elements.from_cartesian(initial), 0.0, self.first_stride_s
        while now_s != time_s:
            state, now_s, stride_s = self.step(state, now_s, time_s, stride_s)
        return self.elements.to_cartesian(state[:, :6])

    @property
    def first_stride_s(self) -> float:
        return 0.05 * self._time_unit_s

    def step(self, state: Taylor, now_s: float, end_s: float, stride_s: float) -> tuple[Taylor, float, float]:
        """One accepted step towards `end_s`: the new polynomials, the new time and the next stride."""
        while stride_s > 1e-6:
            lands = abs(end_s - now_s) <= stride_s
            step_s = end_s - now_s if lands else float(np.copysign(stride_s, end_s - now_s))
            states, errors = zip(*self._try(state, now_s, step_s), strict=True)
            error = max(errors)
            if error > 1 or not lands:
                stride_s = abs(step_s) * dop853.step_factor(error)
            if error <= 1:
                return Taylor.concatenate(states), end_s if lands else now_s + step_s, stride_s
        raise ComputationError(f"the Taylor integrator's step fell below a microsecond: {self.advice}")

    def _try(self, state: Taylor, now_s: float, step_s: float) -> Iterator[tuple[Taylor, float]]:
        model = self._numerical.model
        times_s = now_s + dop853.NODES[:-1] * step_s
        skies = [(sky_at(self._numerical.sky, time_s), time_s) for time_s in times_s]
        rows = [np.r_[np.ravel(sky.gcrf_to_itrf), sky.sun_km, sky.moon_km, t][None] for sky, t in skies]

        def piece(members: slice) -> tuple[Taylor, float]:
            start, parameters = state.coefficients[members, :6], state[members, 6:]
            slopes = np.zeros((dop853.STAGES, *start.shape))

            def at(stage: int) -> Taylor:
                change = np.tensordot(step_s * dop853.WEIGHTS[stage, :stage], slopes[:stage], 1)
                return Taylor(start + change, state.basis)

            for stage, sky in enumerate(rows):
                elements = at(stage)
                air = self._air_around(elements, *skies[stage])
                slopes[stage] = _rates(elements, parameters, sky, air, model, self.elements.name).coefficients
            fifth, third = (
                np.sum((np.tensordot(weights, slopes[..., 0], 1) / self._scales) ** 2, axis=1)
                for weights in (dop853.FIFTH_ORDER_ERROR, dop853.THIRD_ORDER_ERROR)
            )
            error = np.nan_to_num(dop853.blended_error(fifth, third), nan=1e30).max()
            return side_by_side(at(dop853.STAGES), parameters), float(error * abs(step_s) / _TOLERANCE)

        return in_pieces(piece, len(state), _PIECE, self._workers)

    def _air_around(self, elements: Taylor, sky: Sky, time_s: float) -> Floats:
        """Each kernel's patch of NRLMSISE-00 (K, PATCH), or no columns in other air."""
        if self._numerical.model.weather is None:
            return np.empty((1, 0))
        x, y, z = self.elements.to_cartesian(elements.coefficients[..., 0]).T[:3]
        return patches(self._numerical.air, time_s, height_km(sky.gcrf_to_itrf[2], (x, y, z)))


@recorded
def _rates(
    elements: Numbers, parameters: Numbers, sky_row: Numbers, air: Numbers, model: ForceModel, name: str
) -> Numbers:
    *vectors, time_s = sky_row
    row_x, row_y, pole, sun_km, moon_km = zip(vectors[::3], vectors[1::3], vectors[2::3], strict=True)
    x, y, z, vx, vy, vz = elements if name == "cartesian" else to_cartesian(elements, name, model.mu_km3_s2)
    forces, position, velocity = forces_of(model, air), (x, y, z), (vx, vy, vz)
    total = plus(
        gravity(forces, Sky((row_x, row_y, pole), sun_km, moon_km), position, velocity),
        surface_forces(forces, parameters[0], parameters[1], time_s, pole, sun_km, position, velocity),
    )
    if name == "cartesian":
        return [*velocity, *total]
    # Gauss's equations hold in any frame that the state and the force share.
    perturbation = minus(total, point_mass(-model.mu_km3_s2, position))
    return element_rates(elements, [*position, *velocity], perturbation, model.mu_km3_s2)
