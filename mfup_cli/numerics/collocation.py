"""Gauss-Legendre collocation on the interval from 0 to 1 (Hairer, Nørsett and Wanner, 1993, II.7).

A rule has P points: the two ends, and the P - 2 Gauss nodes between them. A rate that is known at the nodes
is integrated as the polynomial through them. Its integrals are known at all the points.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.jit import generic


class Rule(NamedTuple):
    """The matrices take values at the nodes. Their columns for the two ends are zero."""

    points: Floats  # (P,)
    once: Floats  # (P, P): gives the integral from 0 to each point; the last row is Gauss's weights
    twice: Floats  # (P, P): gives the integral of that integral
    tail: Floats  # (2, P): gives the coefficients of the two highest Legendre polynomials
    barycentric: Floats  # (P,): the weights for interpolating through all the points
    after: Floats  # (P, P): see `_after`


@cache
def gauss_rule(nodes: int) -> Rule:
    x, _ = legendre.leggauss(nodes)
    ends = np.r_[-1.0, x, 1.0]
    to_series = np.pad(np.linalg.inv(legendre.legvander(x, nodes - 1)), ((0, 0), (1, 1)))
    once, twice = (
        legendre.legvander(ends, nodes - 1 + times) @ legendre.legint(to_series, times, lbnd=-1, scl=0.5)
        for times in (1, 2)
    )
    once[0] = twice[0] = 0.0
    barycentric = 1.0 / np.prod(ends[:, None] - ends + np.eye(nodes + 2), axis=1)
    return Rule((ends + 1) / 2, once, twice, to_series[-2:].copy(), barycentric, _after(once))


def _after(once: Floats) -> Floats:
    """Column i holds the values at the nodes that stand for a step from 0 to 1 at point i.

    They are the step's projection on the polynomials. So Gauss's rule integrates their product with a smooth
    function as accurately as if there were no step. A step between the points is interpolated.
    """
    weights = once[-1, 1:-1]
    return np.pad(1.0 - once[:, 1:-1].T / weights[:, None], ((1, 1), (0, 0)))


@generic
def interpolation_weights(rule: Rule, fraction: float, weights: Floats) -> None:
    """Fill `weights` (P,), which give the value at `fraction` from the values at the points.

    This is the second barycentric formula (Berrut and Trefethen, 2004, equation 4.2).
    """
    count, points, barycentric = np.uint64(len(rule.points)), rule.points, rule.barycentric
    for i in range(count):
        weights[i] = barycentric[i] / (fraction - points[i] + 1e-100)  # finite at a point itself
    even = odd = 0.0
    for i in range(0, count, 2):
        even, odd = even + weights[i], odd + weights[i + 1]
    scale = 1.0 / (even + odd)
    for i in range(count):
        weights[i] *= scale
