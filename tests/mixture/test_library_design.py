import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize
from scipy.stats import norm

from mfup_cli.errors import InputError
from mfup_cli.mixture.library import PAPER_LIBRARY, Library
from mfup_cli.mixture.library_design import design_library, l2_distance


def closed_form_cost(library, penalty):
    """The paper's formula, which the solver does not use."""
    w, mu, sigma = library.weights, library.means, library.sigma
    own = w @ norm.pdf(mu[:, None] - mu, scale=np.sqrt(2) * sigma) @ w
    cross = w @ norm.pdf(mu, scale=np.hypot(1, sigma))
    return own - 2 * cross + 0.5 / np.sqrt(np.pi) + penalty * sigma**2


def variance(library):
    return library.weights @ library.means**2 + library.sigma**2


def test_three_components_are_the_papers():
    library = design_library(3, 1e-3)
    assert library.weights == pytest.approx(PAPER_LIBRARY.weights, abs=1e-6)
    assert library.means == pytest.approx(PAPER_LIBRARY.means, abs=1e-6)
    assert library.sigma == pytest.approx(PAPER_LIBRARY.sigma, abs=1e-6)


def test_l2_agrees_with_adaptive_quadrature():
    library = Library(np.array([0.3, 0.7]), np.array([-1.0, 0.4]), 0.2)
    expected, _ = quad(
        lambda x: (library.weights @ norm.pdf(x, library.means, library.sigma) - norm.pdf(x)) ** 2, -9, 9
    )
    assert l2_distance(library) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("preserve_variance", [False, True])
@pytest.mark.parametrize(("components", "penalty"), [(2, 1e-3), (4, 1.0), (7, 1e-5), (12, 1e-2), (39, 1e-3)])
def test_an_independent_search_finds_nothing_better_nearby(components, penalty, preserve_variance):
    best = design_library(components, penalty, preserve_variance)

    def relative_cost(step):
        weights = best.weights * np.exp(step[:components] + step[components - 1 :: -1])
        means = best.means + step[components:-1] - step[-2 : components - 1 : -1]
        near = Library(weights / weights.sum(), means, best.sigma + step[-1])
        spread = np.sqrt(variance(near)) if preserve_variance else 1
        near = Library(near.weights, near.means / spread, near.sigma / spread)
        return closed_form_cost(near, penalty) / closed_form_cost(best, penalty)

    start = 1e-4 * np.random.default_rng(0).standard_normal(2 * components + 1)
    assert minimize(relative_cost, start, options={"maxiter": 15}).fun > 1 - 1e-7


@pytest.mark.parametrize("preserve_variance", [False, True])
@pytest.mark.parametrize("penalty", [1e-12, 1e-3, 10.0])
def test_cost_falls_with_more_components_and_constraints_hold(penalty, preserve_variance):
    costs = []
    for components in (2, 3, 6, 13, 38, 39):
        library = design_library(components, penalty, preserve_variance)
        costs.append(l2_distance(library) + penalty * library.sigma**2)
        assert library.weights.sum() == pytest.approx(1, abs=1e-14)
        assert library.weights.min() > 0
        assert np.all(np.diff(library.weights[(components + 1) // 2 :]) <= 0)
        assert np.all(np.diff(library.means) > 0)
        assert library.means == pytest.approx(-library.means[::-1])
        assert not preserve_variance or variance(library) == pytest.approx(1, abs=1e-14)
    assert np.all(np.diff(costs) < 0)


@pytest.mark.parametrize(
    ("components", "penalty"), [(1, 1e-3), (40, 1e-3), (2.5, 1e-3), (3, 0), (3, -1), (3, np.nan), (3, np.inf)]
)
def test_bad_arguments_are_refused(components, penalty):
    with pytest.raises(InputError):
        design_library(components, penalty)
