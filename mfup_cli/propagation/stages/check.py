"""The self-check: a result against trajectories that it has not seen."""

import numpy as np

from mfup_cli.mixture.gaussians import Mixture
from mfup_cli.numerics.arrays import Floats
from mfup_cli.results.distribution import Accuracy
from mfup_cli.results.divergence import (
    Flown,
    NoDensity,
    density_note,
    exact_log_density,
    joint_points,
)
from mfup_cli.results.result import Result

_SMALL_NATS = 0.02


def accuracy_of(result: Result, flown: Flown, mapped: Floats | None = None) -> Accuracy:
    """The result's errors among the trajectories that have not re-entered.

    `mapped` (N, 6) is what the result's polynomials make of them, if that is already known.
    """
    alive = np.isfinite(flown.finals).all(axis=1)
    lost = float(flown.weights[~alive].sum() / flown.weights.sum())
    if not alive.any():
        return Accuracy(reentered_share=lost, note="every trajectory of the check re-entered")
    flown = flown.rows(alive)
    mapped = result.mapped(flown.initial, flown.folded) if mapped is None else mapped[alive]
    squares_km2 = np.sum((result.elements.to_cartesian(mapped) - flown.finals)[:, :3] ** 2, axis=1)
    rmse_m = _finite(1000 * np.sqrt(np.average(squares_km2, weights=flown.weights)))
    try:
        exact = exact_log_density(result, flown) - np.log1p(-lost)
    except NoDensity as reason:
        return Accuracy(rmse_m, reentered_share=lost, note=str(reason))

    joint, points = result.joint, joint_points(result, flown)
    divergence = of_single = _divergence(exact - result.over_branches(joint, points), flown.weights)
    if len(joint.weights) > 1:
        single = Mixture(np.ones(1), joint.mean[None], joint.covariance[None], subspace=joint.subspace)
        of_single = _divergence(exact - result.over_branches(single, points), flown.weights)
    return Accuracy(rmse_m, divergence, of_single, lost, density_note(result))


def _divergence(log_ratios: Floats, weights: Floats) -> float | None:
    estimate = float(np.average(log_ratios, weights=weights))
    if estimate < _SMALL_NATS and np.min(log_ratios) > -10:
        # Mixture over truth averages to 1. While the two are close, that cancels most of the noise.
        estimate += float(np.average(np.expm1(-log_ratios), weights=weights))
    return _finite(estimate)


def _finite(estimate: float) -> float | None:
    """These figures cannot be negative, whatever the noise of an estimate says."""
    return max(float(estimate), 0.0) if np.isfinite(estimate) else None
