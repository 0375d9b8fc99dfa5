"""Weighted points that stand in for the standard normal distribution."""

from collections.abc import Callable
from functools import cache
from itertools import combinations, product
from math import comb, sqrt

import numpy as np

from mfup_cli.errors import InputError
from mfup_cli.numerics.arrays import Floats

MAX_DIMENSION = 8
_RANDOM_PAIRS = 2048


@cache
def sigma_points(rule: str, dimension: int) -> tuple[Floats, Floats]:
    """Points (S, d) and non-negative weights (S,) that sum to 1. The arrays are shared, so read-only.

    Moments are exact up to degree 3 (`unscented`, `montecarlo`), 5 (`cut4`) or 7 (`cut6`).
    """
    if rule not in _RULES:
        raise InputError(f"unknown sigma-point rule {rule!r}: use one of {', '.join(_RULES)}")
    if not 0 <= dimension <= MAX_DIMENSION:
        raise InputError(f"no sigma points in {dimension} dimensions: use 0 to {MAX_DIMENSION}")
    points, weights = _RULES[rule](dimension) if dimension else (np.zeros((1, 0)), np.ones(1))
    points.flags.writeable = weights.flags.writeable = False
    return points, weights


def _unscented(d: int) -> tuple[Floats, Floats]:
    """Julier and Uhlmann (2004), with kappa = max(0, 3 - d)."""
    radius2 = max(d, 3)
    return _symmetric_rule(d, [(1, radius2, 1 / (2 * radius2))])


def _cut4(d: int) -> tuple[Floats, Floats]:
    """Adurthi, Singla and Singh (2018): the axes and the corners of a cube."""
    if d <= 2:
        return _gauss_hermite(d, 3)
    axis2, corner2 = (d + 2) / 2, (d + 2) / (d - 2)
    return _symmetric_rule(d, [(1, axis2, axis2**-2), (d, corner2, corner2**-2 / 2**d)])


def _cut6(d: int) -> tuple[Floats, Floats]:
    """Adurthi, Singla and Singh (2018): axes, corners, and points with `m` non-zero coordinates."""
    if d <= 2:
        return _gauss_hermite(d, 4)
    m = 2 if d <= 6 else 3
    # How many points of the third family are non-zero in 1, 2 and 3 given coordinates.
    n1, n2, n3 = (2**m * comb(d - k, m - k) if k <= m else 0 for k in (1, 2, 3))
    # The moments x⁶, x⁴y² and x²y²z² are linear in each family's weight · radius⁶.
    third = 2 / (n2 - n3)
    corners = 1 - n3 * third
    axes = 15 - corners - n1 * third
    # In the inverse squared radii, x²y² and x⁴ are linear, and x² leaves one quadratic.
    a3 = np.polynomial.Polynomial([0, 1])
    a2 = (1 - n2 * third * a3) / corners
    a1 = (2 - (n1 - n2) * third * a3) / axes
    root = (axes * a1**2 + corners * a2**2 + n1 * third * a3**2 - 1).roots().min()
    families = [(1, a1(root), axes / 2), (d, a2(root), corners / 2**d), (m, root, third)]
    return _symmetric_rule(d, [(count, 1 / a, sixth * a**3) for count, a, sixth in families])


def _random(d: int) -> tuple[Floats, Floats]:
    """Antithetic draws, whitened so that their covariance is exactly the identity."""
    half = np.random.default_rng(0).standard_normal((_RANDOM_PAIRS, d))
    half = np.linalg.solve(np.linalg.cholesky(half.T @ half / len(half)), half.T).T
    return np.vstack([half, -half]), np.full(2 * len(half), 0.5 / len(half))


def _gauss_hermite(d: int, count: int) -> tuple[Floats, Floats]:
    """The product rule: in one or two dimensions it is about as small as the conjugate one."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    index = np.array(list(product(range(count), repeat=d)))
    return nodes[index], (weights / weights.sum())[index].prod(axis=1)


def _symmetric_rule(d: int, families: list[tuple[int, float, float]]) -> tuple[Floats, Floats]:
    """Families are (non-zero coordinates, their square, weight per point). The origin takes what is left."""
    points, weights = [], []
    for count, square, weight in families:
        for where, signs in product(combinations(range(d), count), product((1, -1), repeat=count)):
            point = np.zeros(d)
            point[list(where)] = sqrt(square) * np.array(signs)
            points.append(point)
            weights.append(weight)
    left = 1 - sum(weights)
    if abs(left) > 1e-12:
        points, weights = [np.zeros(d), *points], [left, *weights]
    return np.array(points), np.array(weights)


_RULES: dict[str, Callable[[int], tuple[Floats, Floats]]] = {
    "unscented": _unscented,
    "cut4": _cut4,
    "cut6": _cut6,
    "montecarlo": _random,
}
