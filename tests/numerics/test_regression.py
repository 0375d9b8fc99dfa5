import numpy as np
import pytest

from mfup_cli.numerics.regression import REACH, fit_polynomial
from mfup_cli.numerics.taylor import Taylor


def wavy(x):
    return np.c_[np.sin(2 * x[:, 0]) * (1 + 0.1 * x[:, 2]), x[:, 1] ** 2 * x[:, 3]]


def test_fit_finds_the_few_terms_that_matter_and_their_derivatives():
    rng = np.random.default_rng(0)
    points = np.c_[rng.uniform(-REACH, REACH, 400), rng.normal(size=(400, 5))]
    fit = fit_polynomial(points, wavy(points), np.ones(400), np.eye(2) / 1e-5, other_degree=3)
    fresh = rng.normal(size=(200, 6))
    assert np.sqrt(np.mean((fit(fresh) - wavy(fresh)) ** 2)) < 1e-5  # what the metric calls good enough
    slopes = fit(Taylor.identity(fresh)).jacobian
    assert slopes[:, 0, 0] == pytest.approx(2 * np.cos(2 * fresh[:, 0]) * (1 + 0.1 * fresh[:, 2]), abs=1e-3)
