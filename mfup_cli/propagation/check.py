"""The self-check: a result against trajectories that it has not seen."""

from typing import NamedTuple

import numpy as np

from mfup_cli.mixture.gaussians import Mixture
from mfup_cli.numerics.arrays import Floats
from mfup_cli.propagation.probes import draw_probes
from mfup_cli.propagation.run import Run
from mfup_cli.results.divergence import NoDensity, density_note, exact_log_density, joint_points
from mfup_cli.results.result import Accuracy, Result

_TRAJECTORIES = 1024
_SMALL_NATS = 0.02


class Truth(NamedTuple):
    """Weighted initial states (N, n) and where they end (N, 6), which is NaN after a re-entry."""

    weights: Floats
    initial: Floats
    finals: Floats
    log_volumes: Floats | None = None


def fresh_truths(run: Run) -> list[Truth]:
    """New numerical trajectories, at each output time."""
    stretch = run.phase_gradient(run.scenario.duration_s)
    count = 4 * _TRAJECTORIES if run.saw_reentry else _TRAJECTORIES  # the share lost needs more
    probes = draw_probes(count, stretch, np.random.default_rng(3))
    initial = run.gaussian.states(probes.z)
    flights = run.fly(initial)
    return [
        Truth(probes.weights, initial, flights.states_gcrf[:, t], flights.log_volumes[:, t])
        for t in range(len(run.scenario.output_times_s))
    ]


def accuracy_of(result: Result, truth: Truth) -> Accuracy:
    """Among the trajectories that have not re-entered."""
    alive = np.isfinite(truth.finals).all(axis=1)
    lost = float(truth.weights[~alive].sum() / truth.weights.sum())
    if not alive.any():
        return Accuracy(reentered_share=lost, note="every trajectory of the check re-entered")
    weights, initial, finals = truth.weights[alive], truth.initial[alive], truth.finals[alive]
    misses_km = result.elements.to_cartesian(result.mapped(initial))[:, :3] - finals[:, :3]
    rmse_m = _finite(1000 * np.sqrt(np.average(np.sum(misses_km**2, axis=1), weights=weights)))
    try:
        log_volumes = None if truth.log_volumes is None else truth.log_volumes[alive]
        exact = exact_log_density(result, initial, finals, log_volumes) - np.log1p(-lost)
    except NoDensity as reason:
        return Accuracy(rmse_m, reentered_share=lost, note=str(reason))

    joint, points = result.joint, joint_points(result, initial, finals)
    single = Mixture(np.ones(1), joint.mean[None], joint.covariance[None], subspace=joint.subspace)
    divergence, of_single = (
        _divergence(exact - result.over_branches(mixture, points), weights) for mixture in (joint, single)
    )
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
