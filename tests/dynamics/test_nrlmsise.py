"""The NRLMSISE-00 table against pymsis itself, and its drag against Orekit 13.1 and a direct integration."""

import json
from dataclasses import replace
from pathlib import Path

import erfa
import numpy as np
import pymsis
import pytest
from scipy.integrate import solve_ivp
from weather_tables import bundled_weather

from mfup_cli.astro.elements import ElementSet, keplerian_to_cartesian
from mfup_cli.astro.time import Epoch
from mfup_cli.dynamics.force_model import ForceModel
from mfup_cli.dynamics.forces.atmosphere import drag, height_km
from mfup_cli.dynamics.nrlmsise import blocks
from mfup_cli.dynamics.nrlmsise.grid import FADE_KM, NODE_HEIGHTS_KM, TOP_KM
from mfup_cli.dynamics.nrlmsise.table import air_table, nrlmsise_kg_m3
from mfup_cli.dynamics.numerical.expansion import TaylorIntegrator
from mfup_cli.dynamics.numerical.model import NumericalModel
from mfup_cli.dynamics.secular import SecularModel
from mfup_cli.dynamics.space_weather import SpaceWeather, utc_mjd
from mfup_cli.errors import ComputationError, InputError
from mfup_cli.numerics.taylor import Taylor

DATA = Path(__file__).parents[1] / "data"
OREKIT = [
    case
    for case in json.loads((DATA / "orekit_real.json").read_text())["cases"]
    if "nrlmsise-00" in case["final_states"]
]
CONSTANT = json.loads((DATA / "noise.json").read_text())["cases"]
MU = 398600.4355
FIELD = ForceModel(MU, 8, 8, True, True)
STORM = Epoch.parse("2024-05-10T12:00")
STORMY = ForceModel(MU, drag_area_m2_kg=0.01, weather=bundled_weather(STORM, 86400.0))
POLE = (0.0, 0.0, 1.0)


def orbit(a_km, e=0.0, anomaly=0.0):
    return np.array(keplerian_to_cartesian(a_km, e, 1.2, 0.4, 0.5, anomaly, MU))


def final_km(epoch, duration_s, forces, state):
    return NumericalModel(epoch, [duration_s], forces).fly(np.array([state])).states_gcrf[0, 0, :3]


def tabled(air, time_s, positions_km, pole=POLE):
    position = tuple(np.transpose(positions_km))
    return nrlmsise_kg_m3(air, time_s, pole, position, height_km(pole, position))


def against_pymsis(epoch, height, seed):
    """The table's density and the model's own, along a day of a random circular orbit."""
    times_s, radius_km = np.arange(0.0, 86400.0, 170.0), 6385.0 + height
    inclination, node = np.random.default_rng(seed).uniform(0, (1.8, 2 * np.pi))
    anomalies = times_s * np.sqrt(MU / radius_km**3)
    circle = radius_km * np.c_[np.cos(anomalies), np.sin(anomalies), 0 * anomalies]
    positions_km = circle @ erfa.rx(inclination, erfa.rz(node, np.eye(3)))
    to_earth = erfa.c2t00b(*epoch.tt_jd(times_s), *epoch.utc_jd(times_s), 0.0, 0.0)
    longitude, latitude, height_m = erfa.gc2gd(1, 1000 * erfa.rxp(to_earth, positions_km))
    weather, dates = bundled_weather(epoch, 86400.0), np.datetime64(epoch.iso(0)) + times_s.astype(int)
    place = np.degrees(longitude), np.degrees(latitude), height_m / 1000
    indices = weather.indices(utc_mjd(epoch) + times_s / 86400)
    direct = pymsis.calculate(dates, *place, *indices, version=0, geomagnetic_activity=-1)[:, 0]
    return tabled(air_table(weather, epoch, 86400.0), times_s, positions_km, tuple(to_earth[:, 2].T)), direct


# In a storm the model jumps every three hours, and the table passes smoothly through the jumps.
@pytest.mark.parametrize(
    ("day", "scatter"),
    [("2019-12-10", 0.02), ("2023-03-01", 0.02), ("2024-05-10T12:00", 0.1), ("2003-10-29", 0.1)],
)
def test_the_table_follows_the_model_along_orbits(day, scatter):
    for seed, height in enumerate((130, 200, 300, 400, 550, 800, 1500, 2300)):
        table, direct = against_pymsis(Epoch.parse(day), height, seed)
        assert table.mean() / direct.mean() == pytest.approx(1, abs=0.01)
        assert np.std(np.log(table / direct)) < scatter


@pytest.mark.parametrize("case", OREKIT, ids=lambda case: case["name"])
def test_drag_shifts_the_orbit_as_in_orekit(case):
    epoch, duration_s, plain = (
        Epoch.parse(case["epoch_utc"]),
        case["duration"],
        replace(FIELD, srp_area_m2_kg=3 / 400),
    )
    real = replace(plain, drag_area_m2_kg=3 / 400, weather=bundled_weather(epoch, duration_s))
    with_it, without = (
        final_km(epoch, duration_s, forces, case["initial_state"]) for forces in (real, plain)
    )
    expected = np.subtract(case["final_states"]["nrlmsise-00"], case["final_states"]["plain"])[:3]
    assert np.linalg.norm(with_it - without - expected) < 0.1 * np.linalg.norm(expected)


@pytest.mark.parametrize("case", CONSTANT, ids=lambda case: f"F10.7 {case['f107']}")
def test_constant_weather_shifts_the_orbit_as_pymsis_does(case):
    weather = SpaceWeather(constant=(case["f107"], case["ap"]))
    forces = replace(FIELD, tides=True, relativity=True, drag_area_m2_kg=2 / 400, weather=weather)
    found_km = final_km(Epoch.parse(case["epoch_utc"]), case["days"] * 86400.0, forces, case["initial_state"])
    assert 1000 * np.linalg.norm(found_km - case["final_state"][:3]) < 0.015 * case["drag_shift_m"]


def test_the_density_falls_to_nothing_without_a_jump_or_a_kink():
    air = air_table(STORMY.weather, STORM, 0.0)

    def at(heights_km):
        return tabled(air, 0.0, np.outer(6378.137 + heights_km, [0.6, 0.8, 0.0]))

    joints_km = np.r_[NODE_HEIGHTS_KM[2:-2], FADE_KM]
    below, on, above = (at(joints_km + step_km) for step_km in (-1e-3, 0.0, 1e-3))
    assert above - on == pytest.approx(on - below, rel=1e-3, abs=0)
    assert np.all(np.diff(at(np.arange(100.0, TOP_KM, 2.0))) < 0)
    last, beyond = at(np.array([TOP_KM - 0.1, TOP_KM + 0.1]))
    assert last < 1e-6 * on[-1] and beyond == 0


@pytest.mark.parametrize("constant", [(50.0, 0.0), (50.0, 400.0), (400.0, 0.0), (400.0, 400.0)])
def test_the_most_extreme_weather_has_a_density_at_every_height(constant):
    positions_km = np.outer(6357 + np.geomspace(90, 2900, 100), [0.0, 0.1, 0.995])
    densities = tabled(air_table(SpaceWeather(constant=constant), STORM, 0.0), 0.0, positions_km)
    assert np.all((densities > 1e-19) & (densities < 1e-5))


@pytest.mark.parametrize("duration_s", [9000.0, -9000.0])
def test_lanes_at_different_heights_fly_as_scipy_does_on_arrays(duration_s):
    states = np.array([orbit(6600), orbit(6800), orbit(8300, 0.2, 3.0)])
    model, air = NumericalModel(STORM, [duration_s], STORMY), air_table(STORMY.weather, STORM, duration_s)
    pole = tuple(erfa.c2i00b(*STORM.tt_jd())[2])

    def rates(time_s, flat):
        r, v = flat.reshape(2, 3, -1)
        push, _ = drag(2.2 * 0.01, tabled(air, time_s, r.T, pole), pole, tuple(r), tuple(v))
        return np.ravel([v, push - MU * r / np.linalg.norm(r, axis=0) ** 3])

    expected = solve_ivp(rates, (0, duration_s), states.T.ravel(), "DOP853", rtol=1e-11, atol=1e-11).y[:9, -1]
    assert model.fly(states).states_gcrf[:, 0, :3] == pytest.approx(expected.reshape(3, 3).T, abs=2e-4)


def test_a_cloud_decays_to_reentry_whatever_was_built_before():
    states = np.array([orbit(a_km) for a_km in np.linspace(6500, 6700, 40)])

    def flown(workers):
        return NumericalModel(STORM, [86400.0], STORMY).fly(states, workers)

    blocks.forget()
    first = flown(2)
    assert 0 < np.isnan(first.reentry_s).sum() < len(states)
    blocks.forget()
    for node in reversed(range(len(NODE_HEIGHTS_KM))):
        blocks.blocks(bundled_weather(STORM - 86400.0, 5 * 86400.0), int(utc_mjd(STORM)), [node])
    np.testing.assert_equal(tuple(flown(1)), tuple(first))


def test_only_the_days_and_heights_that_are_visited_are_built_and_kept(monkeypatch):
    monkeypatch.setattr(blocks, "_MOST_KEPT", 3)
    year = replace(STORMY, weather=bundled_weather(STORM, 3e7))
    model = NumericalModel(STORM, [3e7], year).until(3600.0)
    model.fly(orbit(42164)[None])
    assert not model.air.ready.any()
    model.fly(orbit(6928)[None])
    assert 4 <= model.air.ready.sum() <= 5 and len(blocks._kept) == 3


def test_a_flight_outside_the_weather_is_an_error():
    with pytest.raises(InputError, match="taken for 2024-05-10 to 2024-05-11, but the flight needs that of"):
        final_km(STORM, 10 * 86400.0, STORMY, orbit(6928))
    with pytest.raises(ComputationError, match="outside the span"):
        tabled(air_table(STORMY.weather, STORM, 0.0), -5 * 86400.0, orbit(6928)[:3])


@pytest.mark.parametrize("name", ["cartesian", "alternate-mean"])
def test_taylor_polynomials_carry_the_density_and_its_gradient(name):
    model, steps = (
        NumericalModel(STORM, [3000.0], STORMY),
        np.array([0.1, 0.1, 0.1, 1e-4, 1e-4, 1e-4, 0.1, 0]),
    )
    starts = np.array([np.r_[orbit(a_km, 0.005), 2.2, 1.3] for a_km in (6600, 6750)])
    initial = Taylor.affine(starts, np.tile(steps[:, None], (2, 1, 1)), 2)
    found = TaylorIntegrator(model, ElementSet(name, MU), 6700.0, 1).flow(initial, 3000.0).coefficients[:, :3]
    behind, centre, ahead = (model.fly(starts + k * steps).states_gcrf[:, 0, :3] for k in (-1, 0, 1))
    assert found[..., 0] == pytest.approx(centre, abs=1e-4)
    assert found[..., 1] == pytest.approx((ahead - behind) / 2, abs=1e-4)


@pytest.mark.parametrize("day", ["2019-12-10", "2024-05-09"])
def test_the_secular_model_decays_in_the_same_air(day):
    epoch, span_s, initial = Epoch.parse(day), 3 * 86400.0, np.r_[orbit(6900), 2.2, 1.3][None]
    both = replace(STORMY, weather=bundled_weather(epoch, span_s)), ForceModel(MU)
    flown = [final_km(epoch, span_s, forces, initial[0]) for forces in both]
    secular = [SecularModel(epoch, initial[0, :6], forces).flow(initial, span_s)[0, :3] for forces in both]
    assert np.linalg.norm(np.subtract(*secular)) == pytest.approx(
        np.linalg.norm(np.subtract(*flown)), rel=0.05
    )
