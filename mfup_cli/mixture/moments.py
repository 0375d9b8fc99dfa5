"""The mean and covariance of polynomials of a standard normal δ."""

import math
from functools import cache

import numpy as np

from mfup_cli.mixture.sigma_points import sigma_points
from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.monomials import Monomials
from mfup_cli.numerics.taylor import Taylor


def moments(polynomials: Taylor, rule: str) -> tuple[Floats, Floats]:
    """Means (K, n) and covariances (K, n, n). The rule is `exact`, or one of `sigma_points`."""
    expected, root = _monomial_moments(polynomials.basis, rule)
    varying = polynomials.coefficients[..., 1:]
    spread = varying @ root
    return polynomials.constant + varying @ expected, spread @ spread.transpose(0, 2, 1)


@cache
def _monomial_moments(basis: Monomials, rule: str) -> tuple[Floats, Floats]:
    """The mean and a root of the covariance of all monomials but the first; every kernel shares them."""
    if rule == "exact":
        normal = np.array(
            [math.prod(range(1, k, 2)) * (1 - k % 2) for k in range(2 * basis.order + 1)], float
        )
        exponents = basis.exponents[1:]
        expected = normal[exponents].prod(axis=-1)
        covariance = normal[exponents[:, None] + exponents].prod(axis=-1) - np.outer(expected, expected)
        return expected, np.linalg.cholesky(covariance)
    points, weights = sigma_points(rule, basis.variables)
    values = basis.values(points)[:, 1:]
    expected = weights @ values
    return expected, np.linalg.qr((values - expected) * np.sqrt(weights)[:, None])[1].T
