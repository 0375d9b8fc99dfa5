"""Least-squares polynomials that choose their own terms.

The first variable may need a high degree over ±REACH, so it takes Chebyshev polynomials. The others are
standard normal and take Hermite polynomials.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.functions import Number, Numbers
from mfup_cli.numerics.tape import recorded
from mfup_cli.numerics.taylor import transformed

REACH = 5.8

Term: TypeAlias = tuple[int, ...]  # the degree in each variable

_POINTS_PER_TERM = 1.6
_PATIENCE = 6  # rounds without a better fit


@dataclass(frozen=True, eq=False)
class Polynomial:
    terms: tuple[Term, ...]
    coefficients: Floats  # (outputs, terms)

    def __call__(self, points: Any) -> Any:
        """(K, d) -> (K, outputs), for an array or a `Taylor`."""
        return transformed(self.coefficients, _term_values(points, self.terms))


def fit_polynomial(
    points: Floats, values: Floats, weights: Floats, metric: Floats, other_degree: int
) -> Polynomial:
    """Fit values (N, m) at points (N, d), adding the terms that help most while they predict better.

    `metric` (any, m) turns an error into a vector whose length is 1 where the fit is just good enough.
    `other_degree` bounds the total degree in all variables but the first.
    Prediction is judged by leaving each point out in turn, which least squares gives in closed form.
    """
    root_weights = np.sqrt(weights / weights.sum())[:, None]
    variables, known = list(np.ascontiguousarray(points.T)), dict[Term, Floats]()

    def columns(terms: list[Term]) -> Floats:
        missing = tuple(term for term in terms if term not in known)
        known.update(zip(missing, _term_values(variables, missing), strict=True))
        return root_weights * np.array([known[term] + np.zeros(len(points)) for term in terms]).T

    terms: list[Term] = []
    span = np.zeros((len(points), 0))
    residual = root_weights * (values - np.median(values, axis=0)) @ metric.T
    added: list[Term] = [(0,) * len(variables)]
    best_error, best_count, rounds_since = np.inf, 1, 0
    while added and len(terms) + len(added) <= max(len(points) / _POINTS_PER_TERM, 1):
        fresh = np.linalg.qr(_beyond(span, _beyond(span, columns(added))))[0]
        terms, span, residual = terms + added, np.hstack([span, fresh]), _beyond(fresh, residual)
        leverage = np.minimum(np.sum(span**2, axis=1), 1 - 1e-9)
        error = float(np.linalg.norm(residual / (1 - leverage)[:, None]))
        rounds_since += 1
        if error < best_error:
            best_error, best_count, rounds_since = error, len(terms), 0
        if error < 0.005 or (rounds_since >= _PATIENCE and len(terms) > 2 * len(variables) + 4):
            break
        candidates = [term for term in _neighbours(terms) if sum(term[1:]) <= other_degree]
        if not candidates:
            break
        trial = _beyond(span, columns(candidates))
        gains = np.sum((trial.T @ residual) ** 2, axis=1) / (np.sum(trial**2, axis=0) + 1e-300)
        tops = _top_degrees(terms)
        gains /= [
            max(term[0] - tops.get(term[1:], -1) - 1, 1) ** 2 for term in candidates
        ]  # a leap costs terms
        ranked = np.argsort(-gains)[: 2 + len(terms) // 6]
        added = _with_lower_degrees([candidates[c] for c in ranked if gains[c] > 0.01 * gains.max()], terms)

    chosen, offset = terms[:best_count], np.median(values, axis=0)
    orthonormal, triangle = np.linalg.qr(columns(chosen))
    coefficients = np.linalg.solve(triangle, orthonormal.T @ (root_weights * (values - offset)))
    coefficients[0] += offset
    return Polynomial(tuple(chosen), coefficients.T)


def _beyond(orthonormal: Floats, vectors: Floats) -> Floats:
    return vectors - orthonormal @ (orthonormal.T @ vectors)


def _top_degrees(terms: list[Term]) -> dict[Term, int]:
    """The highest degree in the first variable that goes with each product of the others."""
    return {term[1:]: term[0] for term in sorted(terms)}


def _neighbours(terms: list[Term]) -> list[Term]:
    """The next terms to try. Two steps are allowed, since a function may be even or odd in a variable."""
    if not terms[0]:
        return []
    tops = _top_degrees(terms)
    found = {(top + step, *rest) for rest, top in tops.items() for step in (1, 2)}
    # A wave of many periods looks like nothing at all to low degrees.
    found |= {(top + step, *rest) for rest, top in tops.items() if sum(rest) < 2 for step in (5, 6, 11, 12)}
    for rest in tops:
        for variable in range(len(rest)):
            for step in (1, 2):
                raised = (*rest[:variable], rest[variable] + step, *rest[variable + 1 :])
                if raised not in tops:
                    found |= {(0, *raised), (1, *raised)}
    return sorted(found)


def _with_lower_degrees(new: list[Term], terms: list[Term]) -> list[Term]:
    """In the first variable no degree is skipped: its polynomials are not orthogonal under the weights."""
    return sorted({(degree, *term[1:]) for term in new for degree in range(term[0] + 1)} - set(terms))


@recorded
def _term_values(variables: Numbers, terms: tuple[Term, ...]) -> Numbers:
    families = [[1.0, x / REACH if place == 0 else x] for place, x in enumerate(variables)]

    def factor(place: int, degree: int) -> Number:
        family = families[place]
        while len(family) <= degree:
            rise, fall = (2.0, 1.0) if place == 0 else (1.0, len(family) - 1.0)
            family.append(rise * family[1] * family[-1] - fall * family[-2])
        return family[degree]

    values = []
    for term in terms:
        value: Number = 1.0
        for place in reversed(range(len(term))):
            if term[place]:
                value = value * factor(place, term[place])
        values.append(value)
    return values
