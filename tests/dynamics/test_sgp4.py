"""Our SGP4 against the sgp4 package, on Vallado's verification set."""

from importlib.resources import files

import numpy as np
import pytest
from sgp4.api import Satrec

from mfup_cli.astro.elements import keplerian_to_cartesian
from mfup_cli.dynamics.sgp4.inverse import mean_from_state, state_from_mean, tle_elements
from mfup_cli.dynamics.sgp4.theory import sgp4
from mfup_cli.numerics.taylor import Taylor

one_mm_km = 1e-6


def verification_set():
    lines = [line for line in (files("sgp4") / "SGP4-VER.TLE").read_text().splitlines() if line[:1] in "12"]
    for first, second in zip(lines[::2], lines[1::2], strict=True):
        start, stop, step = map(float, second[69:].split())
        yield Satrec.twoline2rv(first, second[:69]), np.r_[0, np.arange(start, stop, step), stop]


CASES = list(verification_set())
SATELLITES = {satellite.satnum: satellite for satellite, _ in CASES}


def elements_of(s):
    return np.array([[s.no_kozai, s.ecco, s.inclo, s.nodeo, s.argpo, s.mo, s.bstar]])


def epoch_of(s):
    return s.jdsatepoch + s.jdsatepochF


@pytest.mark.parametrize(("satellite", "minutes"), CASES, ids=[str(s.satnum) for s, _ in CASES])
def test_states_and_errors_match(satellite, minutes):
    for t in minutes:
        error, position, velocity = satellite.sgp4_tsince(t)
        state, code = sgp4(elements_of(satellite), epoch_of(satellite), t)
        assert code[0] == error
        if not error:
            assert np.linalg.norm(state[0, :3] - position) < one_mm_km
            assert np.linalg.norm(state[0, 3:] - velocity) < one_mm_km / 100


def test_the_set_holds_error_cases():
    assert {s.sgp4_tsince(t)[0] for s, minutes in CASES for t in minutes} >= {0, 1, 3, 4, 6}


def test_members_of_one_batch_take_their_own_branches():
    elements = np.vstack([elements_of(s) for s in SATELLITES.values()])
    together, _ = sgp4(elements, 2453900.5, 1500.0)
    apart = np.vstack([sgp4(row[None], 2453900.5, 1500.0)[0] for row in elements])
    np.testing.assert_allclose(together, apart, rtol=0, atol=1e-9)


# Near-Earth with drag, low perigee, deep space, Lyddane's form, 12-hour (twice) and 24-hour resonance.
@pytest.mark.parametrize("number", [6251, 29238, 28129, 23177, 8195, 21897, 9998])
def test_derivatives_match_finite_differences(number):
    satellite = SATELLITES[number]
    centre, jd, minutes = elements_of(satellite), epoch_of(satellite), 2000.0
    steps = np.diag([3e-6 * centre[0, 0], 3e-5, 1e-4, 1e-4, 1e-4, 1e-4, 1e-2 * centre[0, 6]])
    expansion, _ = sgp4(Taylor.affine(centre, steps, 2), jd, minutes)

    def at(offset):
        return sgp4(centre + offset, jd, minutes)[0][0, :3]

    first = np.array([(8 * (at(u) - at(-u)) - at(2 * u) + at(-2 * u)) / 12 for u in steps]).T

    def bend(u, v):
        return (at(u + v) - at(u - v) - at(v - u) + at(-u - v)) / 4

    second = np.array([[(16 * bend(u, v) - bend(2 * u, 2 * v)) / 12 for u in steps] for v in steps]).T
    assert np.abs(first).max() > 1 and np.abs(second).max() > 100 * one_mm_km
    assert np.abs(expansion.jacobian[0, :3] - first).max() < 0.01 * one_mm_km
    assert np.abs(expansion.hessian[0, :3] - second).max() < 0.01 * one_mm_km


@pytest.mark.parametrize("number", [5, 6251, 28057, 28129, 8195, 9998])
def test_inverse_recovers_the_tle(number):
    satellite = SATELLITES[number]
    state = np.concatenate(satellite.sgp4_tsince(0)[1:])[None]
    found = tle_elements(mean_from_state(state, epoch_of(satellite)))[0]
    expected = elements_of(satellite)[0]
    assert found[:3] == pytest.approx(expected[:3], abs=1e-10)
    assert np.sin((found[3:] - expected[3:6]) / 2) == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_inverse_converges_in_the_derivatives(order):
    orbits = [(6678, 0.01, 0.002), (7000, 0, 1.7), (29600, 0, 0.98), (35000, 0.2, 0.002), (26560, 0.7, 1.1)]
    states = np.array([keplerian_to_cartesian(*orbit, 1.5, 0.3, 0.1, 398600.8) for orbit in orbits])
    x = Taylor.affine(states, np.diag([0.1, 0.1, 0.1, 1e-4, 1e-4, 1e-4]), order)
    back = state_from_mean(mean_from_state(x, 2459215.5), 2459215.5)
    assert np.abs((back - x).coefficients).max() < 0.01 * one_mm_km
