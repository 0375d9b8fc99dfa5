import numpy as np
import pytest

from mfup_cli.astro.elements import ELEMENT_SETS, ElementSet, keplerian_to_cartesian, orbit_shape
from mfup_cli.astro.kepler import eccentric_longitude
from mfup_cli.numerics.functions import wrapped
from mfup_cli.numerics.taylor import Taylor

MU = 398600.4355
one_micron_km = 1e-9


def random_orbits(count, seed=0):
    rng = np.random.default_rng(seed)
    e = np.r_[0, 0, rng.uniform(0, 0.9, count - 2)]
    i = np.r_[0, 1, 0, rng.uniform(0, 3.0, count - 3)]
    return np.c_[rng.uniform(6600, 42000, count) / (1 - e), e, i, rng.uniform(-4, 7, (count, 3))]


def states_of(orbits):
    return np.array([keplerian_to_cartesian(*orbit, MU) for orbit in orbits])


@pytest.mark.parametrize("name", ELEMENT_SETS[1:])
def test_elements_follow_their_definition(name):
    orbits = random_orbits(50)
    a, e, i, raan, argp, anomaly = orbits.T
    if name.endswith("true"):
        eccentric = anomaly.copy()
        for _ in range(500):
            eccentric = anomaly + e * np.sin(eccentric)
        anomaly = 2 * np.arctan(np.sqrt((1 + e) / (1 - e)) * np.tan(eccentric / 2))
    size = {"equinoctial": a, "modified": a * (1 - e * e), "alternate": np.sqrt(MU / a**3)}
    shape = [e * np.cos(raan + argp), e * np.sin(raan + argp)]
    tilt = [np.tan(i / 2) * np.cos(raan), np.tan(i / 2) * np.sin(raan)]
    elements = ElementSet(name, MU).from_cartesian(states_of(orbits))
    assert elements[:, 0] == pytest.approx(size[name.split("-")[0]], rel=1e-12)
    assert elements[:, 1:5] == pytest.approx(np.transpose(shape + tilt), abs=1e-12)
    assert np.abs(wrapped(elements[:, 5] - raan - argp - anomaly)).max() < 1e-12


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("name", [*ELEMENT_SETS[1:], "equinoctial-mean-retrograde"])
def test_round_trip_keeps_value_and_derivatives(name, order):
    elements, states = ElementSet(name, MU), states_of(random_orbits(40, seed=order))
    if name.endswith("retrograde"):
        states *= [1, -1, -1, 1, -1, -1]
    x = Taylor.affine(states, np.diag([10, 10, 10, 0.01, 0.01, 0.01]), order)
    back = elements.to_cartesian(elements.from_cartesian(x))
    assert np.abs((back - x).coefficients).max() < 20 * one_micron_km


def test_exactly_retrograde_orbit_gets_regular_elements():
    state = keplerian_to_cartesian(7000, 0.0, np.pi, 0.3, 0.2, 1.0, MU)
    elements = ElementSet.regular_for(state, MU)
    assert elements.to_cartesian(elements.from_cartesian(state[None]))[0] == pytest.approx(state, abs=1e-9)
    assert orbit_shape(state, MU)[:3] == pytest.approx((7000, 0, np.pi), abs=1e-9)


@pytest.mark.parametrize("e", [0, 0.5, 0.99, 0.9999])
def test_keplers_equation_converges_everywhere(e):
    anomaly = np.r_[np.linspace(-7, 7, 2001), np.logspace(-9, -1, 200)]
    root = eccentric_longitude(anomaly, e, 0.0)
    assert np.abs(root - e * np.sin(root) - anomaly).max() < 1e-14
