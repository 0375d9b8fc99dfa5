"""What a fit leaves, on trajectories that it has not seen.

Errors are measured as the change Δ of the variables that would explain them. Where that is a fault of the
fit, it costs ½ |Δ|² nats. With folded inputs most of it is *scatter*: the effect of the inputs beyond the
variables. That is no fault, and the distribution is widened by it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.taylor import Taylor, transformed
from mfup_cli.propagation.inputs.variables import Variables
from mfup_cli.propagation.stages.correction import Corrected, fit_weights
from mfup_cli.propagation.stages.goals import Goals
from mfup_cli.propagation.stages.trajectories import Sample

_MOST_STRETCH = (
    1.5  # of the fit's variables; any further widening is linear, since the fit has not been there
)
_HOPELESS = 1e3  # the change of variables that stands for a prediction that is no orbit at all


@dataclass(frozen=True, eq=False)
class Fit:
    """A corrected model, as a flow from standard normal variables, and its errors."""

    model: Corrected
    position_error_m: float  # without the scatter
    divergence: float  # what the fit's error adds to that of a perfect mixture
    shortfall: float  # the worse of the two, over its share of the goal
    mean_square_change: float  # of Δ
    scatter_m: float
    widening: Floats  # (d, d): the variables are this times the flow's own
    inner_widening: Floats  # (d, d): the part of it that goes through the model

    def __call__(self, points: Any) -> Any:
        elements = self.model.elements(transformed(self.inner_widening, points))
        outer = self.model.slopes @ (self.widening - self.inner_widening)
        return self.model.energy.to_cartesian(elements + transformed(outer, points))


def judged(model: Corrected, variables: Variables, goals: Goals, known: Sample, fresh: Sample) -> Fit:
    """`known` are the trajectories that the model was fitted to."""
    changes, misses_m = _errors(model, variables, fresh)
    alive = np.isfinite(fresh.finals[:, 0])
    shares = np.where(alive, fresh.weights, 0.0)
    shares /= max(shares.sum(), 1e-300)
    covariance, position_m = (
        changes.T * shares @ changes,
        float(np.sqrt(shares @ np.sum(misses_m**2, axis=1))),
    )
    sizes, axes = np.linalg.eigh(covariance)
    divergence, scatter_m, stretches = float(sizes.sum()) / 2, 0.0, np.ones(len(sizes))
    if variables.is_folded:
        stretches = np.sqrt(1 + np.maximum(sizes, 0.0))
        scatter = sizes / stretches**2  # as shares of the widened distribution's variance
        faulty = _share_of_faults(changes @ axes / stretches, fresh.twins)
        terms, weights = len(model.polynomials[-1].terms), fit_weights(known.weights, variables)
        # Noise leaks into each fitted coefficient, and the scatter itself is known only from a sample.
        leaking = max(terms, 2) * np.sum(weights**2) / weights.sum() ** 2
        sampling = (scatter.sum() ** 2 + np.sum(scatter**2)) * np.sum(shares**2) / 4
        divergence = float(max(faulty, min(leaking, 1.0)) * scatter.sum() / 2 + sampling)
        faulty = _share_of_faults(misses_m, fresh.twins) if goals.position_is_asked else 0.0
        position_m, scatter_m = position_m * faulty**0.5, position_m * (1 - faulty) ** 0.5

    # Errors have heavy tails, so both this estimate and a user's own Monte Carlo may be well off.
    margin = 1.3 + 8 / max(alive.sum(), 1) ** 0.5
    shortfall = max(margin * position_m / goals.position_m, (divergence / goals.fit_divergence) ** 0.5)
    widening, inner = (axes * part @ axes.T for part in (stretches, np.minimum(stretches, _MOST_STRETCH)))
    shortfall = shortfall if alive.any() else np.inf
    return Fit(model, position_m, divergence, shortfall, float(sizes.sum()), scatter_m, widening, inner)


def _errors(model: Corrected, variables: Variables, fresh: Sample) -> tuple[Floats, Floats]:
    """The changes of variables (N, d) and the misses in position (N, 3), zero after a re-entry."""
    elements, points = model.energy.from_cartesian(fresh.finals), fresh.points
    misses_m = 1000 * (model.energy.to_cartesian(model.elements(points)) - fresh.finals)[:, :3]
    if variables.is_folded:
        points = model.slid(points, elements[:, 5])
    local = model.elements(Taylor.identity(points))
    errors = variables.regular.on_branch(elements, local.constant[:, 5]) - local.constant
    changes = points - fresh.points + np.einsum("ndi,ni->nd", variables.pull_back(local.jacobian), errors)
    # Where the fit gives no orbit at all, it is as wrong as the orbit is large.
    size_m, lost = 1000 * float(np.linalg.norm(variables.nominal_gcrf[:3])), np.isnan(fresh.finals[:, :1])
    return (
        np.where(lost, 0.0, np.nan_to_num(changes, nan=_HOPELESS)),
        np.where(lost, 0.0, np.nan_to_num(misses_m, nan=size_m)),
    )


def _share_of_faults(errors: Floats, twins: int) -> float:
    """The share of the errors' mean square that is beyond doubt the fit's own.

    Twins have the same variables and other noise, so they have the fit's faults in common, and no scatter.
    """
    first, second = errors[:twins], errors[len(errors) - twins :]
    likeness = 2 * np.sum(first * second, axis=1) / (np.sum(first**2 + second**2, axis=1) + 1e-300)
    chance = 1.4 / np.sqrt(twins)  # two sigmas of that mean, where all is scatter
    return float(np.clip((likeness.mean() - chance) / (1 - chance), 0.0, 1.0))
