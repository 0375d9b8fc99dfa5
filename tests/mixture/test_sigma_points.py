from itertools import combinations_with_replacement
from math import prod

import numpy as np
import pytest

from mfup_cli.errors import InputError
from mfup_cli.mixture.sigma_points import sigma_points

EXACT_DEGREE = {"unscented": 3, "cut4": 5, "cut6": 7, "montecarlo": 3}


def gaussian_moment(exponents):
    return prod(0 if n % 2 else prod(range(1, n, 2)) for n in exponents)


@pytest.mark.parametrize("dimension", range(9))
@pytest.mark.parametrize("rule", EXACT_DEGREE)
def test_moments_are_gaussian_and_no_weight_is_negative(rule, dimension):
    points, weights = sigma_points(rule, dimension)
    assert points.shape == (len(weights), dimension)
    assert weights.min() > 0
    for degree in range(EXACT_DEGREE[rule] + 1):
        for factors in combinations_with_replacement(range(dimension), degree):
            moment = weights @ points[:, list(factors)].prod(axis=1)
            assert abs(moment - gaussian_moment(map(factors.count, set(factors)))) < 1e-11


def test_point_counts_are_the_published_ones():
    assert [len(sigma_points(rule, 6)[1]) for rule in ("unscented", "cut4", "cut6")] == [12, 76, 137]


def test_cached_arrays_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        np.negative(sigma_points("cut4", 3)[0], out=sigma_points("cut4", 3)[0])


@pytest.mark.parametrize(("rule", "dimension"), [("cut8", 3), ("cut4", -1), ("cut6", 9)])
def test_bad_arguments_are_refused(rule, dimension):
    with pytest.raises(InputError):
        sigma_points(rule, dimension)
