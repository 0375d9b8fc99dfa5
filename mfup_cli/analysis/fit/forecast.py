"""The scenario that best stands for what the evidence predicts.

The evidence knows of forces that a scenario cannot hold, such as a push once in each turn. So the scenario
gets the orbit that stays closest to the expected trajectory, the covariance of that orbit, and the noise that
makes up the rest of the expected error.
"""

from dataclasses import replace

import numpy as np

from mfup_cli.analysis.fit.causes import DENSITY, WHITE
from mfup_cli.analysis.fit.evidence import Evidence
from mfup_cli.numerics.arrays import Floats
from mfup_cli.propagation.least_squares import LEAST_COEFFICIENT, Linearised, Prior, coefficients_of
from mfup_cli.scenario.model import Noise, Scenario
from mfup_cli.scenario.real_world import DENSITY_HALF_LIFE_S, OBSERVED_DENSITY_PERCENT

KNOBS = dict(half=43200.0, scale=1.0, bias=1.0, power=1.0)
_MATCHING_PASSES = 100
_MOST_DENSITY_SIGMA = 1.0


def forecast(evidence: Evidence, orbit: Linearised, prior: Prior) -> Scenario:
    """The orbit's scenario with a new state, Cd, Cr, covariance and noise."""
    regression, free, count = evidence.regression, evidence.free, len(evidence.ahead)
    mean, covariance = regression.predicted()
    design = regression.design[-len(mean) :]
    times_s = evidence.timeline.times_s[evidence.ahead]
    nearness = np.pad(np.repeat(0.5 ** (times_s / KNOBS["half"]), 3), (0, free[6:].sum()), constant_values=1)
    weights = nearness / np.sqrt(np.diag(covariance))
    projection = _projection(design, weights)
    step = np.zeros(8)
    step[free] = _with_positive_coefficients(design, weights, mean, _least_steps(orbit, prior)[free])

    # What noise has yet to do is no part of the error at the start.
    to_come = sum(_to_come(evidence, name) for name in (*WHITE, DENSITY) if name in evidence.causes)
    start = projection @ (covariance - np.pad(to_come, (0, len(mean) - 3 * count))) @ projection.T
    misses = (mean - design @ step[free])[: 3 * count].reshape(count, 3)
    wanted = _blocks(covariance, count) + KNOBS["bias"] * misses[:, :, None] * misses[:, None, :]

    scenario = orbit.moved(step)
    given = _blocks(design @ start @ design.T, count)
    density_sigma = 0.0
    if DENSITY in evidence.causes:
        share = scenario.forces.cd / orbit.scenario.forces.cd
        density_sigma = np.clip(
            regression.size(DENSITY) / share, OBSERVED_DENSITY_PERCENT / 100, _MOST_DENSITY_SIGMA
        )
        given = given + (density_sigma * share) ** 2 * _shape(evidence, DENSITY)
    least = np.array([regression.size(name) ** 2 for name in WHITE])
    shapes = np.array([_shape(evidence, name) for name in WHITE])
    radial, along, across = _matching_variances(wanted, given, shapes, least) * KNOBS["scale"]

    parameters = np.zeros((8, 8))
    parameters[np.ix_(free, free)] = start * KNOBS["scale"]
    noise = Noise(float(density_sigma), DENSITY_HALF_LIFE_S, (radial, along, across))
    return replace(scenario, joint_covariance=orbit.joint_covariance(parameters, step), noise=noise)


def _projection(design: Floats, weights: Floats) -> Floats:
    """The weighted least-squares parameters by the values."""
    weighted = design * weights[:, None]
    sizes = np.linalg.norm(weighted, axis=0)
    return np.linalg.pinv(weighted / sizes) / sizes[:, None] * weights


def _least_steps(orbit: Linearised, prior: Prior) -> Floats:
    return np.r_[np.full(6, -np.inf), LEAST_COEFFICIENT * prior.means - coefficients_of(orbit.scenario)]


def _with_positive_coefficients(design: Floats, weights: Floats, values: Floats, least: Floats) -> Floats:
    """The least-squares parameters, of which those that would fall under their least are held there."""
    held = np.zeros(len(least), dtype=bool)
    while True:
        step = np.where(held, least, 0.0)
        step[~held] = _projection(design[:, ~held], weights) @ (values - design @ step)
        if not (step < least).any():
            return step
        held |= step < least


def _to_come(evidence: Evidence, name: str) -> Floats:
    """The covariance of the positions ahead that is due to what a cause draws after the epoch."""
    timeline, cause, ahead = evidence.timeline, evidence.causes[name], evidence.ahead
    loadings = timeline.loadings(
        timeline.times_s[ahead], timeline.partials[ahead], cause.gains[0], cause.half_life_s
    )[:, timeline.middles_s > 0]
    return evidence.regression.size(name) ** 2 * loadings @ loadings.T


def _shape(evidence: Evidence, name: str) -> Floats:
    """The covariances (T, 3, 3) of the positions ahead that a cause gives at a size of 1."""
    observed = len(evidence.regression.values)
    return _blocks(evidence.regression.parts[name].covariance[observed:, observed:], len(evidence.ahead))


def _blocks(covariance: Floats, count: int) -> Floats:
    return np.einsum("aiaj->aij", covariance[: 3 * count, : 3 * count].reshape(count, 3, count, 3))


def _matching_variances(wanted: Floats, given: Floats, shapes: Floats, least: Floats) -> Floats:
    """The factors (S,) of shapes (S, T, 3, 3) that, added to `given`, come closest to `wanted` (T, 3, 3).

    Closest is by the Kullback-Leibler divergence, summed over the times. Each pass multiplies a factor by the
    ratio of the two terms of its derivative, which are equal at the minimum.
    """
    variances = least
    for _ in range(_MATCHING_PASSES):
        inverses = np.linalg.inv(given + np.tensordot(variances, shapes, 1))
        ratios = np.tensordot(shapes, inverses @ wanted @ inverses, 3) / np.tensordot(shapes, inverses, 3)
        variances = np.maximum(variances * ratios, least)
    return variances
