"""The fitted correction: a polynomial for (numerical − base model), from a few trajectories.

In alternate equinoctial elements that difference is a smooth function of the initial state, so one fit
corrects every coefficient of every kernel. Trajectories come in batches. Each new batch first judges the
fit so far; if that passes, the batch was its self-check, and if not, it joins the next fit.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mfup_cli.errors import ComputationError
from mfup_cli.mixture.kernels import left_inverse
from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.functions import wrapped
from mfup_cli.numerics.regression import REACH, Polynomial, fit_polynomial
from mfup_cli.numerics.taylor import Taylor, side_by_side, transformed
from mfup_cli.pipeline.goals import Goals
from mfup_cli.pipeline.probes import draw_probes, frame_along
from mfup_cli.pipeline.run import Model, Run

_BATCHES = (96, 128, 128, 144, 320, 576, 1024, 1536, 2048)  # whole lanes
_DIVERGENCE_SHARE = 0.15  # of the goal; the rest is the kernels'
_LEAST_WEIGHT = 1e-5  # keeps the fit tame in the far tails
_SETBACKS = 3  # batches that bring no real gain, before the fit gives up


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A base model plus its correction at one time, with the errors that fresh trajectories showed."""

    run: Run
    base: Model
    frame: Floats  # (d, d): the polynomial's variables are frame.T · z
    correction: Polynomial
    name: str
    advice: str
    position_error_m: float = np.inf
    divergence: float = np.inf  # what the fit's error adds to that of a perfect mixture
    shortfall: float = np.inf  # the worse of the two, over its share of the goal

    def flow(self, initial: Any, time_s: float) -> Any:
        run = self.run
        z = run.gaussian.standardised(run.gaussian.without_certain_coefficients(initial))
        elements = run.regular.from_cartesian(self.base.flow(initial, time_s))
        return run.regular.to_cartesian(elements + self.correction(transformed(self.frame.T, z)))


def fit_corrections(run: Run, base: Model, goals: list[Goals]) -> list[FittedModel]:
    """One fit for each output time, all from the same trajectories."""
    times_s, rng = run.scenario.output_times_s, np.random.default_rng(1)
    stretch = run.phase_gradient(run.secular, times_s[-1])
    z, weights = np.zeros((0, run.gaussian.variables)), np.zeros(0)
    finals = np.zeros((0, len(times_s), 6))
    degree = max(run.scenario.taylor_order, 3)
    best: dict[int, FittedModel] = {}
    setbacks = dict.fromkeys(range(len(times_s)), 0)  # of the times that are still open
    for count in _BATCHES:
        probes = draw_probes(count, stretch, rng, REACH)
        fresh = run.fly(run.gaussian.states(probes.z)).states_gcrf
        for t in list(setbacks) if len(z) else []:
            known, new = (z, weights, finals[:, t]), (probes.z, probes.weights, fresh[:, t])
            model = _judged(_fit(run, base, times_s[t], goals[t], degree, *known), times_s[t], goals[t], *new)
            if model.shortfall > 2:
                # Across the stretch, degrees beyond the kernels' own cost many more kernels: they must pay well.
                rival = _fit(run, base, times_s[t], goals[t], degree + 3, *known)
                rival = _judged(rival, times_s[t], goals[t], *new)
                model = rival if rival.shortfall < model.shortfall / 2 else model
            earlier = best.setdefault(t, model)
            setbacks[t] += earlier is not model and not model.shortfall < 0.9 * earlier.shortfall
            best[t] = min(model, earlier, key=lambda candidate: candidate.shortfall)
            if model.shortfall <= 1 or setbacks[t] == _SETBACKS:
                del setbacks[t]
            if t == len(times_s) - 1 and len(stretch):
                stretch = model.frame[:, 0]
            run.advance(1)
        if not setbacks:
            break
        z, weights, finals = (
            np.concatenate(p) for p in ((z, probes.z), (weights, probes.weights), (finals, fresh))
        )
    return [best[t] for t in range(len(times_s))]


def _fit(
    run: Run,
    base: Model,
    time_s: float,
    goals: Goals,
    degree: int,
    z: Floats,
    weights: Floats,
    finals: Floats,
) -> FittedModel:
    gaussian, regular = run.gaussian, run.regular
    expected = regular.from_cartesian(base.flow(gaussian.with_coefficients(gaussian.states(z)), time_s))
    residuals = regular.from_cartesian(finals) - expected
    start = gaussian.elements.to_cartesian(gaussian.root.expansion(1))
    linear = regular.from_cartesian(base.flow(gaussian.with_coefficients(start), time_s))
    usable = np.isfinite(residuals).all(axis=1)
    if usable.sum() < len(z) / 4 or not np.isfinite(linear.coefficients).all():
        raise ComputationError(
            f"only {usable.sum()} of {len(z)} trajectories stay in orbit and within the {base.name} model: "
            + base.advice
        )
    z, weights, residuals = z[usable], np.maximum(weights[usable], _LEAST_WEIGHT), residuals[usable]
    slopes = linear.jacobian[0].copy()
    order = np.argsort(z @ slopes[5])
    residuals[order, 5] = np.unwrap(wrapped(residuals[order, 5]))

    # The first variable is the one that moves the spacecraft along its orbit, as the trajectories have it.
    root_weights = np.sqrt(weights)[:, None]
    slopes += np.linalg.lstsq(root_weights * np.c_[np.ones(len(z)), z], root_weights * residuals)[0][1:].T
    frame = _sorted_frame(slopes, run.scales(regular)[:6])
    to_position = regular.to_cartesian(Taylor.identity(linear.constant)).jacobian[0, :3]
    to_z = left_inverse(np.vstack([slopes, gaussian.axes[6:]]), run.scales(regular))[:, :6]
    metric = np.vstack(
        [
            to_position * 1000 / (0.5 * goals.position_m),
            to_z / np.sqrt(2 * _DIVERGENCE_SHARE * goals.divergence),
        ]
    )
    return FittedModel(
        run,
        base,
        frame,
        fit_polynomial(z @ frame, residuals, weights, metric, degree),
        base.name,
        base.advice,
    )


def _sorted_frame(slopes: Floats, scales: Floats) -> Floats:
    """Along the stretch, then by how much each direction changes the shape: few terms then matter."""
    if not slopes.size:
        return np.eye(0)
    frame = frame_along(slopes[5])
    if len(frame) > 1:
        shape = (slopes / scales[:, None] * np.array([[1], [1], [1], [0.01], [0.01], [0]])) @ frame[:, 1:]
        frame[:, 1:] = frame[:, 1:] @ np.linalg.svd(shape)[2].T
    return frame


def _judged(
    model: FittedModel, time_s: float, goals: Goals, z: Floats, weights: Floats, finals: Floats
) -> FittedModel:
    gaussian, regular = model.run.gaussian, model.run.regular
    alive = np.isfinite(finals).all(axis=1)
    if not alive.any():
        return model
    z, weights, finals = z[alive], weights[alive], finals[alive]
    starts = gaussian.elements.to_cartesian(
        Taylor.affine(gaussian.mean + z @ gaussian.axes.T, gaussian.axes, 1)
    )
    predicted = model.flow(gaussian.with_coefficients(starts), time_s)
    squared_km2 = np.sum((predicted.constant - finals)[:, :3] ** 2, axis=1)

    # An error that a change Δ in z would explain costs ½ |Δ|² nats.
    local = side_by_side(regular.from_cartesian(predicted), starts[:, 6:])
    errors = regular.on_branch(regular.from_cartesian(finals), local.constant[:, 5]) - local.constant[:, :6]
    to_z = left_inverse(local.jacobian, model.run.scales(regular))[:, :, :6]
    nats = 0.5 * np.sum(np.einsum("ndi,ni->nd", to_z, errors) ** 2, axis=1)
    # Where the fit gives no orbit at all, it is as wrong as the orbit is large.
    position_m = 1000 * np.sqrt(
        np.average(np.nan_to_num(squared_km2, nan=model.run.shape.a_km**2), weights=weights)
    )
    divergence = np.average(np.nan_to_num(nats, nan=1e6), weights=weights)
    # Errors have heavy tails, so both this estimate and a user's own Monte Carlo may be well off.
    margin = 1.3 + 8 / np.sqrt(len(z))
    shortfall = max(
        position_m * margin / goals.position_m, np.sqrt(divergence / (_DIVERGENCE_SHARE * goals.divergence))
    )
    return replace(
        model, position_error_m=float(position_m), divergence=float(divergence), shortfall=float(shortfall)
    )
