import numpy as np
import pytest

from mfup_cli.numerics.regression import REACH, Table, choose_terms
from mfup_cli.numerics.taylor import Taylor


def wavy(x):
    return np.c_[np.sin(2 * x[:, 0]) * (1 + 0.1 * x[:, 2]), x[:, 1] ** 2 * x[:, 3]]


def test_fit_finds_the_few_terms_that_matter_and_their_derivatives():
    rng = np.random.default_rng(0)
    points = np.c_[rng.uniform(-REACH, REACH, 400), rng.normal(size=(400, 5))]
    table = Table(points, wavy(points), np.ones(400))
    fit = table.solved(choose_terms(table, np.eye(2) / 1e-5, other_degree=3))
    fresh = rng.normal(size=(200, 6))
    assert np.sqrt(np.mean((fit(fresh) - wavy(fresh)) ** 2)) < 1e-5  # what the metric calls good enough
    slopes = fit(Taylor.identity(fresh)).jacobian
    assert slopes[:, 0, 0] == pytest.approx(2 * np.cos(2 * fresh[:, 0]) * (1 + 0.1 * fresh[:, 2]), abs=1e-3)


def test_waves_follow_an_angle_over_many_turns():
    def table(count, rng):
        points = np.c_[rng.uniform(-REACH, REACH, count), rng.normal(size=(count, 2))]
        angle = 20 * points[:, 0]
        values = np.sin(2 * angle) * (1 + 0.1 * points[:, 1]) + 0.01 * np.cos(7 * angle) + points[:, 0]
        return Table(points, values[:, None], np.ones(count), np.c_[np.cos(angle), np.sin(angle)])

    rng = np.random.default_rng(0)
    known, fresh = table(100, rng), table(100, rng)
    fit = known.solved(choose_terms(known, np.eye(1) / 1e-6, other_degree=3))
    assert fit(fresh.points, fresh.directions) == pytest.approx(fresh.values, abs=1e-9)
