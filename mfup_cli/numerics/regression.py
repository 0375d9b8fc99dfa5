"""Least-squares polynomials that choose their own terms.

The first variable may need a high degree over ±REACH, so it takes Chebyshev polynomials. The others are
standard normal and take Hermite polynomials. Where the points come with an angle, a term may also hold the
cosine or the sine of a multiple of it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.functions import Number, Numbers
from mfup_cli.numerics.tape import recorded
from mfup_cli.numerics.taylor import side_by_side, transformed

REACH = 5.8

_POINTS_PER_TERM = 1.6
_PATIENCE = 6  # rounds without a better fit
# The best of n useless terms explains about 2 log n points' worth of noise (Foster and George, 1994), and
# leaving points out already charges 2.
_PRICE_OF_A_TERM = 5.0
_HARMONICS_AHEAD = 8  # the multiples of the angle that are tried beyond the highest so far


class Term(NamedTuple):
    first: int  # the degree in the first variable
    others: tuple[int, ...]  # and in each of the others
    wave: int = 0  # k for the cosine of k times the angle, and -k for its sine


@dataclass(frozen=True, eq=False)
class Polynomial:
    terms: tuple[Term, ...]
    coefficients: Floats  # (outputs, terms), or (T, outputs, terms) for a stack of T polynomials

    def __getitem__(self, place: int) -> "Polynomial":
        return Polynomial(self.terms, self.coefficients[place])

    def __call__(self, points: Any, directions: Any = None) -> Any:
        """The values (K, outputs) at points (K, d), for arrays or `Taylor` batches.

        `directions` (K, 2) are the cosine and the sine of the angle.
        """
        inputs = points if directions is None else side_by_side(points, directions)
        return transformed(self.coefficients, _term_values(inputs, self.terms))


@dataclass(frozen=True, eq=False)
class Table:
    """Values (N, m) at weighted points (N, d), which may come with the `directions` (N, 2) of an angle.

    A stack of T tables with the same weights has points (T, N, d), and is solved at once.
    """

    points: Floats
    values: Floats
    weights: Floats
    directions: Floats | None = None
    is_noisy: bool = False  # whether the values hold noise, which no term should follow

    @cached_property
    def _factors(self) -> "_Factors":
        inputs = self.points if self.directions is None else side_by_side(self.points, self.directions)
        return _Factors(list(np.ascontiguousarray(np.moveaxis(inputs, -1, 0))))

    def columns(self, terms: list[Term] | tuple[Term, ...]) -> Floats:
        """The terms' weighted values, (N, terms)."""
        columns = np.empty((*self.points.shape[:-2], len(terms), len(self.weights)))
        for place, term in enumerate(terms):
            columns[..., place, :] = self._factors.value(term)
        return self.root_weights * columns.mT

    @cached_property
    def root_weights(self) -> Floats:
        return np.sqrt(self.weights / self.weights.sum())[:, None]

    def solved(self, terms: tuple[Term, ...]) -> Polynomial:
        """The least-squares polynomial with these terms, the first of which is the constant."""
        offset = np.median(self.values, axis=-2, keepdims=True)
        orthonormal, triangle = np.linalg.qr(self.columns(terms))
        coefficients = np.linalg.solve(
            triangle, orthonormal.mT @ (self.root_weights * (self.values - offset))
        )
        coefficients[..., :1, :] += offset
        return Polynomial(terms, coefficients.mT)


def choose_terms(
    table: Table, metric: Floats, other_degree: int, first_degree: float = np.inf
) -> tuple[Term, ...]:
    """Add the terms that help most, for as long as they predict better.

    `metric` (any, m) turns an error into a vector whose length is 1 where the fit is just good enough.
    `other_degree` bounds the total degree in all variables but the first.
    Prediction is judged by leaving each point out in turn, which least squares gives in closed form.
    """
    count, variables = table.points.shape
    terms: list[Term] = []
    span = np.zeros((count, 0))
    residual: Floats = table.root_weights * (table.values - np.median(table.values, axis=0)) @ metric.T
    added = [Term(0, (0,) * (variables - 1))]
    best_error, best_count, rounds_since = np.inf, 1, 0
    while added and len(terms) + len(added) <= max(count / _POINTS_PER_TERM, 1):
        fresh = np.linalg.qr(_beyond(span, _beyond(span, table.columns(added))))[0]
        terms, span, residual = terms + added, np.hstack([span, fresh]), _beyond(fresh, residual)
        leverage = np.minimum(np.sum(span**2, axis=1), 1 - 1e-9)
        error = float(np.linalg.norm(residual / (1 - leverage)[:, None]))
        error *= np.exp(table.is_noisy * _PRICE_OF_A_TERM * len(terms) / (2 * count))
        rounds_since += 1
        if error < best_error:
            best_error, best_count, rounds_since = error, len(terms), 0
        if not variables or error < 0.005 or (rounds_since >= _PATIENCE and len(terms) > 2 * variables + 4):
            break
        tops = _top_degrees(terms)
        candidates = [
            term
            for term in _neighbours(tops, table.directions is not None)
            if sum(term.others) <= other_degree and term.first <= first_degree
        ]
        if not candidates:
            break
        trial = table.columns(candidates)
        novelty = np.maximum(
            np.sum(trial**2, axis=0) * (1 + 1e-13) - np.sum((span.T @ trial) ** 2, axis=0), 1e-300
        )
        gains = np.sum((trial.T @ residual) ** 2, axis=1) / novelty
        # A leap in degree brings the terms that it passes over with it.
        gains /= [max(term.first - tops.get(term[1:], -1) - 1, 1) ** 2 for term in candidates]
        ranked = np.argsort(-gains)[: (1 if table.is_noisy else 2) + len(terms) // 6]
        added = _with_lower_degrees([candidates[c] for c in ranked if gains[c] > 0.01 * gains.max()], terms)
    return tuple(terms[:best_count])


def _beyond(orthonormal: Floats, vectors: Floats) -> Floats:
    return vectors - orthonormal @ (orthonormal.T @ vectors)


def _top_degrees(terms: list[Term]) -> dict[Any, int]:
    """The highest degree in the first variable that goes with each pair of `others` and `wave`."""
    return {term[1:]: term.first for term in sorted(terms)}


def _neighbours(tops: dict[Any, int], has_angle: bool) -> list[Term]:
    """The next terms to try. Two steps are allowed, since a function may be even or odd in a variable."""
    found = set()
    for (others, wave), top in tops.items():
        # Without an angle, a wave of many periods looks like nothing at all to low degrees.
        leaps = () if has_angle or sum(others) > 1 else (5, 6, 11, 12)
        found |= {Term(top + step, others, wave) for step in (1, 2, *leaps)}
        for place in range(len(others)):
            for step in (1,) if wave else (1, 2):
                raised = (*others[:place], others[place] + step, *others[place + 1 :])
                found |= {Term(first, raised, wave) for first in (0, 1) if (raised, wave) not in tops}
        if has_angle and not wave and sum(others) < 2:
            highest = max(abs(k) for rest, k in tops if rest == others)
            waves = range(-highest - _HARMONICS_AHEAD, highest + _HARMONICS_AHEAD + 1)
            found |= {Term(0, others, k) for k in waves if (others, k) not in tops}
    return sorted(found)


def _with_lower_degrees(new: list[Term], terms: list[Term]) -> list[Term]:
    """In the first variable no degree is skipped: its polynomials are not orthogonal under the weights."""
    return sorted(
        {term._replace(first=first) for term in new for first in range(term.first + 1)} - set(terms)
    )


class _Factors:
    """The factors of terms, each computed once. `inputs` are the variables, then any cosine and sine."""

    def __init__(self, inputs: Numbers) -> None:
        self._families = [[1.0, x / REACH if place == 0 else x] for place, x in enumerate(inputs)]
        self._waves: list[Any] = [(1.0, 0.0), tuple(inputs[-2:])]
        self._products: dict[Any, Number] = {}

    def value(self, term: Term) -> Number:
        if (product := self._products.get(term[1:])) is None:
            product = self._wave(term.wave)
            for place, degree in enumerate(term.others, start=1):
                if degree:
                    product = product * self._polynomial(place, degree)
            self._products[term[1:]] = product
        return product * self._polynomial(0, term.first) if term.first else product

    def _polynomial(self, place: int, degree: int) -> Number:
        family = self._families[place]
        while len(family) <= degree:
            rise, fall = (2.0, 1.0) if place == 0 else (1.0, len(family) - 1.0)
            family.append(rise * family[1] * family[-1] - fall * family[-2])
        return family[degree]

    def _wave(self, wave: int) -> Number:
        while len(self._waves) <= abs(wave):
            (cosine, sine), (last_cosine, last_sine) = self._waves[1], self._waves[-1]
            self._waves.append(
                (last_cosine * cosine - last_sine * sine, last_sine * cosine + last_cosine * sine)
            )
        return self._waves[abs(wave)][wave < 0]


@recorded
def _term_values(inputs: Numbers, terms: tuple[Term, ...]) -> Numbers:
    factors = _Factors(inputs)
    return [factors.value(term) for term in terms]
