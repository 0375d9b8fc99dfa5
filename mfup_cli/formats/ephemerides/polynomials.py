"""Polynomials through the points nearest to each wanted time, with an estimate of their error."""

from typing import NamedTuple

import numpy as np

from mfup_cli.numerics.arrays import Floats, Ints


class Curve(NamedTuple):
    """At Q times."""

    values: Floats  # (Q, 3)
    rates: Floats  # (Q, 3)
    value_errors: Floats  # (Q,)
    rate_errors: Floats  # (Q,)


def windows(points_s: Floats, times_s: Floats, size: int) -> Ints:
    """(Q, K): for each time, the places of up to `size` consecutive points around it."""
    size = min(size, len(points_s))
    after = np.searchsorted(points_s, times_s, side="right")
    return np.clip(after - size // 2, 0, len(points_s) - size)[:, None] + np.arange(size)


def through(offsets_s: Floats, values: Floats, rates: Floats | None = None, terms: int = 2) -> Curve:
    """The polynomials with `values` (Q, K, 3), and `rates` if given, at `offsets_s` (Q, K), read at offset 0.

    In Newton's form with the nearest points first, each term corrects those before it. So the largest of the
    last `terms` estimates the error, as in Neville's algorithm. The last alone can vanish by symmetry, as it
    does for a burn halfway between two points. Rates make it Hermite's interpolation.
    """
    order = np.argsort(np.abs(offsets_s), axis=1, kind="stable")
    if rates is not None:
        order = np.repeat(order, 2, axis=1)
    rows = np.arange(len(order))[:, None]
    nodes, differences = offsets_s[rows, order][..., None], values[rows, order]
    value, rate = differences[:, 0].copy(), np.zeros_like(differences[:, 0])
    product, product_rate = np.ones_like(nodes[:, 0]), np.zeros_like(nodes[:, 0])
    sizes = [np.column_stack([np.where(nodes[:, 0] == 0, 0.0, np.inf), np.full_like(product, np.inf)])]
    for degree in range(1, nodes.shape[1]):
        spans = nodes[:, degree:] - nodes[:, :-degree]
        differences = np.diff(differences, axis=1) / np.where(spans == 0, 1.0, spans)
        if degree == 1 and rates is not None:
            differences[:, ::2] = rates[rows, order[:, ::2]]
        lag = -nodes[:, degree - 1]
        product, product_rate = product * lag, product_rate * lag + product
        term, rate_term = product * differences[:, 0], product_rate * differences[:, 0]
        value, rate = value + term, rate + rate_term
        sizes.append(np.linalg.norm([term, rate_term], axis=2).T)
    value_errors, rate_errors = np.max(sizes[-terms:], axis=0).T
    return Curve(value, rate, value_errors, rate_errors)
