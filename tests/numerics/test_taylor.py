"""Seeded properties of the Taylor algebra."""

import math

import numpy as np
import pytest
from scipy.signal import convolve

from mfup_cli.numerics.functions import where
from mfup_cli.numerics.monomials import monomials
from mfup_cli.numerics.tape import recorded
from mfup_cli.numerics.taylor import Taylor

SIZES = [(1, 4), (2, 1), (3, 3), (4, 2), (6, 2), (8, 4)]


def random_taylor(variables, order, outputs, seed=0, count=37):
    rng = np.random.default_rng(seed)
    basis = monomials(variables, order)
    coefficients = rng.normal(0, 0.1, (count, outputs, len(basis)))
    coefficients[..., 0] = rng.uniform(0.2, 0.8, (count, outputs))
    return Taylor(coefficients, basis)


IDENTITIES = {
    "distributive": lambda a, b, c: a * (b + c) - (a * b + c * a),
    "associative": lambda a, b, c: (a * b) * c - a * (b * c),
    "division": lambda a, b, c: a / b * b - a,
    "pythagoras": lambda a, b, c: np.sin(a) ** 2 + np.cos(a) ** 2 - 1,
    "angle sum": lambda a, b, c: np.sin(a + b) - np.sin(a) * np.cos(b) - np.cos(a) * np.sin(b),
    "logarithm": lambda a, b, c: np.exp(np.log(a) + np.log(b)) - a * b,
    "roots": lambda a, b, c: np.sqrt(a) ** 2 - np.cbrt(a) ** 3,
    "powers": lambda a, b, c: a**-1.5 * a**0.3 * a**b - a ** (b - 1.2),
    "arctan2": lambda a, b, c: np.arctan2(b * np.sin(a + 2), b * np.cos(a + 2)) - a - 2,
    "inverse sine": lambda a, b, c: np.arcsin(np.sin(a)) - np.arccos(np.cos(a)),
    "inverse tangent": lambda a, b, c: np.arctan(np.tan(a)) - np.arctanh(np.tanh(a)),
    "hyperbolic": lambda a, b, c: np.arcsinh(np.sinh(a - 0.5)) + 1.5 - np.arccosh(np.cosh(a + 1)),
    "branches": lambda a, b, c: np.maximum(a, b) + np.minimum(a, b) - a - b + abs(-c) - c,
}


@pytest.mark.parametrize(("variables", "order"), SIZES)
@pytest.mark.parametrize("name", IDENTITIES)
def test_identities_hold_in_every_coefficient(name, variables, order):
    excess = recorded(lambda x: [IDENTITIES[name](*x)])(random_taylor(variables, order, 3))
    assert np.abs(excess.coefficients).max() < 1e-10


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_product_is_the_truncated_convolution(order):
    x = random_taylor(3, order, 2, count=1)
    places = tuple(x.basis.exponents.T)
    grids = np.zeros((2, *[order + 1] * 3))
    grids[0][places], grids[1][places] = x.coefficients[0]
    product = recorded(lambda x: [x[0] * x[1]])(x)
    assert product.coefficients[0, 0] == pytest.approx(convolve(*grids, method="direct")[places], abs=1e-15)


@pytest.mark.parametrize(
    "name",
    [
        "sin",
        "cos",
        "tan",
        "exp",
        "expm1",
        "exp2",
        "log",
        "log2",
        "log10",
        "log1p",
        "sqrt",
        "arcsin",
        "arccos",
        "arctan",
        "sinh",
        "cosh",
        "tanh",
    ],
)
def test_series_match_cauchy_integrals(name):
    function, centre, radius = getattr(np, name), 0.4, 0.1
    on_circle = function(centre + radius * np.exp(2j * math.pi * np.arange(64) / 64))
    expected = (np.fft.fft(on_circle) / 64)[:5].real / radius ** np.arange(5)
    series = recorded(lambda x: function(np.array(x)))(Taylor.identity(np.array([[centre]]), order=4))
    assert series.coefficients[0, 0] == pytest.approx(expected, abs=1e-10)


def test_members_take_their_own_branch_and_parameters():
    function = recorded(lambda x, gain: [where(x[0] > 0, gain * np.sqrt(x[0]), x[0] * x[0])])
    y = function(Taylor.identity(np.array([[4.0], [-3.0]]), 2), np.array([2.0, 5.0]))
    assert y.coefficients[:, 0] == pytest.approx(np.array([[4, 0.5, -1 / 32], [9, -6, 1]]))
    assert function(np.array([[4.0], [-3.0]]), 3.0)[:, 0] == pytest.approx([6, 9])


def test_derivatives_match_finite_differences():
    x, step = random_taylor(3, 3, 2), 1e-5
    points = np.random.default_rng(1).normal(size=(len(x), 3))
    slopes = np.stack([(x(points + step * e) - x(points - step * e)) / (2 * step) for e in np.eye(3)], -1)
    assert x.jacobian_at(points) == pytest.approx(slopes, abs=1e-8)
    bends = [(x.jacobian_at(0 * points + e) - x.jacobian_at(0 * points - e)) / 2 for e in np.eye(3)]
    assert x.hessian == pytest.approx(np.stack(bends, -1), abs=1e-12)
