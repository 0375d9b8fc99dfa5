"""The fitted correction: a polynomial for (numerical − base model) at one time.

In alternate equinoctial elements that difference is a smooth function of the initial state, so one fit
corrects every coefficient of every kernel.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mfup_cli.errors import ComputationError
from mfup_cli.mixture.kernels import left_inverse
from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.functions import wrapped
from mfup_cli.numerics.regression import Polynomial, fit_polynomial
from mfup_cli.numerics.taylor import Taylor, side_by_side, transformed
from mfup_cli.propagation.goals import Goals
from mfup_cli.propagation.probes import frame_along
from mfup_cli.propagation.run import Model, Run

_DIVERGENCE_SHARE = 0.15  # of the goal; the rest is the kernels'
_LEAST_WEIGHT = 1e-5  # keeps the fit tame in the far tails
_ROUGHNESS = np.array([1, 1, 1, 0.01, 0.01, 0])  # n, f and g set the height, which drag feels most


class Trajectories(NamedTuple):
    z: Floats  # (N, d)
    weights: Floats  # (N,)
    finals: Floats  # (N, 6), NaN after a re-entry


@dataclass(eq=False)
class FittedModel:
    """A base model plus its correction at one time, with the errors that fresh trajectories showed."""

    run: Run
    base: Model
    frame: Floats  # (d, d): the polynomial's variables are frame.T · z
    correction: Polynomial
    position_error_m: float = np.inf
    divergence: float = np.inf  # what the fit's error adds to that of a perfect mixture
    shortfall: float = np.inf  # the worse of the two, over its share of the goal

    def __post_init__(self) -> None:
        self.name, self.advice = self.base.name, self.base.advice

    def flow(self, initial: Any, time_s: float) -> Any:
        run = self.run
        z = run.gaussian.standardised(run.gaussian.without_certain_coefficients(initial))
        elements = run.regular.from_cartesian(self.base.flow(initial, time_s))
        return run.regular.to_cartesian(elements + self.correction(transformed(self.frame.T, z)))


def fit(run: Run, base: Model, time_s: float, goals: Goals, degree: int, known: Trajectories) -> FittedModel:
    """`degree` bounds the polynomial across the direction in which the cloud stretches, not along it."""
    gaussian, regular, scales = run.gaussian, run.regular, run.scales(run.regular)
    expected = base.flow(gaussian.with_coefficients(gaussian.states(known.z)), time_s)
    residuals = regular.from_cartesian(known.finals) - regular.from_cartesian(expected)
    linear = regular.from_cartesian(run.linearised(base, time_s))
    usable = np.isfinite(residuals).all(axis=1)
    if usable.sum() < len(usable) / 4 or not np.isfinite(linear.coefficients).all():
        raise ComputationError(
            f"only {usable.sum()} of {len(usable)} trajectories stay in orbit and within the {base.name} "
            f"model: {base.advice}"
        )
    z, residuals = known.z[usable], residuals[usable]
    weights = np.maximum(known.weights[usable], _LEAST_WEIGHT)
    order = np.argsort(z @ linear.jacobian[0, 5])
    residuals[order, 5] = np.unwrap(wrapped(residuals[order, 5]))

    roots = np.sqrt(weights)[:, None]
    trend = np.linalg.lstsq(roots * np.c_[np.ones(len(z)), z], roots * residuals)[0][1:].T
    slopes = linear.jacobian[0] + trend
    frame = _sorted_frame(slopes / scales[:6, None])
    to_position_m = 1000 * regular.to_cartesian(Taylor.identity(linear.constant)).jacobian[0, :3]
    to_z = left_inverse(np.vstack([slopes, gaussian.axes[6:]]), scales)[:, :6]
    metric = np.vstack(
        [to_position_m / (goals.position_m / 2), to_z / np.sqrt(2 * _DIVERGENCE_SHARE * goals.divergence)]
    )
    return FittedModel(run, base, frame, fit_polynomial(z @ frame, residuals, weights, metric, degree))


def _sorted_frame(slopes: Floats) -> Floats:
    """First the direction that moves the spacecraft along its orbit, then the others by their effect.

    In such variables few terms matter.
    """
    if not slopes.size:
        return np.eye(0)
    frame = frame_along(slopes[5])
    if len(frame) > 1:
        frame[:, 1:] = frame[:, 1:] @ np.linalg.svd(_ROUGHNESS[:, None] * slopes @ frame[:, 1:])[2].T
    return frame


def judged(model: FittedModel, time_s: float, goals: Goals, fresh: Trajectories) -> FittedModel:
    """The model with the errors that it makes on trajectories that it has not seen."""
    run, alive = model.run, np.isfinite(fresh.finals).all(axis=1)
    if not alive.any():
        return model
    gaussian, regular = run.gaussian, run.regular
    z, weights, finals = (part[alive] for part in fresh)
    starts = gaussian.elements.to_cartesian(
        Taylor.affine(gaussian.mean + z @ gaussian.axes.T, gaussian.axes, 1)
    )
    predicted = model.flow(gaussian.with_coefficients(starts), time_s)
    # Where the fit gives no orbit at all, it is as wrong as the orbit is large.
    squares_km2 = np.nan_to_num(
        np.sum((predicted.constant - finals)[:, :3] ** 2, axis=1), nan=run.shape.a_km**2
    )
    position_m = 1000 * float(np.sqrt(np.average(squares_km2, weights=weights)))

    # An error that a change Δ in z would explain costs ½ |Δ|² nats.
    local = side_by_side(regular.from_cartesian(predicted), starts[:, 6:])
    errors = regular.on_branch(regular.from_cartesian(finals), local.constant[:, 5]) - local.constant[:, :6]
    changes = np.einsum("ndi,ni->nd", left_inverse(local.jacobian, run.scales(regular))[:, :, :6], errors)
    divergence = float(np.average(np.nan_to_num(np.sum(changes**2, axis=1) / 2, nan=1e6), weights=weights))

    # Errors have heavy tails, so both this estimate and a user's own Monte Carlo may be well off.
    margin = 1.3 + 8 / len(z) ** 0.5
    shortfall = max(
        margin * position_m / goals.position_m, (divergence / (_DIVERGENCE_SHARE * goals.divergence)) ** 0.5
    )
    return replace(model, position_error_m=position_m, divergence=divergence, shortfall=shortfall)
