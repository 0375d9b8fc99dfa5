"""Solve for a splitting library: Fossà et al., "Univariate Splitting Library".

The cost is L2 + penalty · sigma². For given means and sigma the best weights solve a small convex
problem exactly, so the search runs over sigma and the gaps between means alone.
"""

from dataclasses import dataclass, replace
from math import isfinite, log, pi, sqrt

import numpy as np
from scipy.optimize import minimize, nnls

from mfup_cli.errors import InputError
from mfup_cli.mixture.library import Library
from mfup_cli.numerics.arrays import Floats

MIN_COMPONENTS, MAX_COMPONENTS = 2, 39
# Above this, components are too narrow for double precision to place them.
MAX_PENALTY = 1e15
# Below this the search drowns in rounding. Smaller penalties get its answer, within 1e-14 of least cost.
_RESOLVED_PENALTY = 1e-14
# Price of a squared variance error, in roots of the cost. A last rescaling removes what is left.
_VARIANCE_STIFFNESS = 1e4
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(10)


def design_library(components: int, penalty: float, preserve_variance: bool = False) -> Library:
    """The symmetric library of least cost whose weights fall outwards; of variance 1 if asked."""
    if not (isinstance(components, int | np.integer) and MIN_COMPONENTS <= components <= MAX_COMPONENTS):
        raise InputError(
            f"components is {components}: use a whole number from {MIN_COMPONENTS} to {MAX_COMPONENTS}"
        )
    if not (isfinite(penalty) and 0 < penalty <= MAX_PENALTY):
        raise InputError(f"penalty is {penalty:g}: use a number above 0 and up to {MAX_PENALTY:g}, like 1e-3")
    problem = _Problem(int(components), max(penalty, _RESOLVED_PENALTY), preserve_variance)
    library = problem.fit(_search(problem))[0]
    if not preserve_variance:
        return library
    spread = sqrt(library.weights @ library.means**2 + library.sigma**2)
    return Library(library.weights, library.means / spread, library.sigma / spread)


def l2_distance(library: Library) -> float:
    """The integral of the squared difference between the library's density and the standard normal."""
    x, dx = _quadrature(library.means, library.sigma)
    density = _normal(x[:, None] - library.means, library.sigma) @ library.weights
    return float(dx @ (density - _normal(x, 1.0)) ** 2)


def _normal(x: Floats, sigma: float) -> Floats:
    return np.exp(-0.5 * np.minimum((x / sigma) ** 2, 200.0)) / (sigma * sqrt(2 * pi))


def _quadrature(means: Floats, sigma: float) -> tuple[Floats, Floats]:
    """Nodes and weights that resolve every component and the standard normal.

    The closed form of L2 is a difference of terms near 0.3, so it cannot see a distance under 1e-16.
    """
    lattice = np.round(means / (2 * sigma))[:, None] + np.arange(-5, 6)
    edges = np.union1d(2 * sigma * lattice, np.arange(-10.0, 11.0, 2.0))
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _NODE_WEIGHTS).ravel()


@dataclass(frozen=True)
class _Problem:
    """A `shape` is log sigma, then the logs of the gaps between means from the centre outwards."""

    components: int
    penalty: float
    preserve_variance: bool

    def cost(self, shape: Floats) -> tuple[float, Floats]:
        return self.fit(shape)[1:]

    def fit(self, shape: Floats) -> tuple[Library, float, Floats]:
        """The library with the best weights for this shape, its log cost, and that cost's gradient."""
        pairs, odd = divmod(self.components, 2)
        shape = np.clip(shape, -20.0, 3.0)  # a line search may overshoot by far
        sigma, gaps = float(np.exp(shape[0])), np.exp(shape[1:])
        gaps[0] /= 1 if odd else 2
        outer = np.cumsum(gaps)
        means = np.concatenate([-outer[::-1], np.zeros(odd), outer])
        x, dx = _quadrature(means, sigma)
        x, root_dx = x[x > 0], np.sqrt(2 * dx[x > 0])
        offsets = (x[:, None] - means) / sigma
        kernels = root_dx[:, None] * _normal(offsets, 1.0) / sigma
        stiffness = sqrt(_VARIANCE_STIFFNESS * sqrt(self.penalty) * sigma) * self.preserve_variance
        # Weights sum to 1, so the residual is linear in them, without a constant.
        misfits = np.vstack(
            [kernels - (root_dx * _normal(x, 1.0))[:, None], stiffness * (means**2 + sigma**2 - 1)]
        )
        weights = self._best_weights(misfits / (sqrt(self.penalty) * sigma), means)
        residual = misfits @ weights
        cost = residual @ residual + self.penalty * sigma**2

        # The weights are optimal, so their own change drops out of the gradient.
        pull, excess = residual[:-1], residual[-1]
        by_mean = weights * (pull @ (kernels * offsets) / sigma + 2 * excess * stiffness * means)
        by_outer = by_mean[-pairs:] - by_mean[pairs - 1 :: -1]
        by_log_sigma = pull @ (kernels * (offsets**2 - 1)) @ weights
        by_log_sigma += (2 * excess * stiffness + self.penalty) * sigma**2 + excess**2 / 2
        gradient = np.append(by_log_sigma, gaps * np.cumsum(by_outer[::-1])[::-1])
        return Library(weights, means, sigma), log(cost), 2 * gradient / cost

    def _best_weights(self, misfits: Floats, means: Floats) -> Floats:
        """Weights that fall outwards are the blends of flat sets: the centre, or the innermost j pairs."""
        radii = np.abs(means)[:, None]
        limits = np.unique(radii)
        flat = (radii <= limits) & ((radii > 0) | (limits == 0))
        flat = flat / flat.sum(axis=0)
        # Least |Mc| over blends c is a non-negative least-squares solution, rescaled to sum to 1.
        system = np.vstack([misfits @ flat, np.ones(len(limits))])
        target = np.append(np.zeros(len(misfits)), 1.0)
        blend = nnls(system, target, maxiter=100 * len(limits))[0]
        return flat @ blend / blend.sum()


def _search(problem: _Problem) -> Floats:
    """The best shape."""
    if problem.penalty < 1e-5:
        # The valley narrows as the penalty falls, so follow it down.
        shape = _search(replace(problem, penalty=30 * problem.penalty))
    else:
        shape = _evenly_spaced(problem)
    best = np.inf
    # A restart clears a poor estimate of the curvature.
    for _ in range(10):
        found = minimize(problem.cost, shape, jac=True, options={"gtol": 1e-10, "maxiter": 300})
        shape = found.x
        if found.fun > best - 1e-10:
            break
        best = found.fun
    return shape


def _evenly_spaced(problem: _Problem) -> Floats:
    """The best shape with equal gaps, from a coarse scan."""
    count = problem.components

    def even(logs: Floats) -> Floats:
        return np.append(logs[0], np.full(count // 2, logs[1]))

    def cost(logs: Floats) -> float:
        return problem.cost(even(logs))[0]

    # Far-apart components balance L2 = 1 / (2 √π L sigma) against the penalty at this sigma.
    narrowest = min((4 * sqrt(pi) * count * problem.penalty) ** (-1 / 3), 1 / count)
    starts = [
        np.log([sigma, gap])
        for sigma in np.geomspace(narrowest, 0.99, 12)
        for gap in (sigma, 2 * sigma, 4 * sigma, sqrt(12 * (1 - sigma**2) / (count**2 - 1)))
    ]
    return even(minimize(cost, min(starts, key=cost), method="Nelder-Mead").x)
