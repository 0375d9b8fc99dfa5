"""Tides, relativity, burns and noise, against Orekit 13.1 and against SciPy on the plain equations."""

import json
import signal
import threading
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from mfup_cli.astro.elements import ElementSet, keplerian_to_cartesian
from mfup_cli.astro.time import Epoch
from mfup_cli.dynamics.burns import Burn
from mfup_cli.dynamics.disturbances import Disturbances
from mfup_cli.dynamics.force_model import ForceModel
from mfup_cli.dynamics.numerical.expansion import TaylorIntegrator
from mfup_cli.dynamics.numerical.model import NumericalModel
from mfup_cli.numerics.taylor import Taylor

OREKIT = json.loads((Path(__file__).parents[1] / "data" / "orekit_real.json").read_text())
CASES = {case["name"]: case for case in OREKIT["cases"]}
MU = 398600.4355
PLAIN = ForceModel(MU, 8, 8, True, True, srp_area_m2_kg=3 / 400)
EPOCH = Epoch.parse("2024-03-20")
LOW = np.array(keplerian_to_cartesian(6778, 0.01, 0.9, 0.1, 0.5, 1.0, MU))
DRAG = ForceModel(MU, 2, 0, drag_area_m2_kg=0.02)


def apart_km(a, b):
    return np.linalg.norm((np.asarray(a) - b)[..., :3], axis=-1).max()


def orekit_model(case, forces, burns=()):
    return NumericalModel(Epoch.parse(case["epoch_utc"]), [case["duration"]], forces, burns=burns)


def final(model, state, disturbances=None):
    return model.fly(np.array([state]), disturbances=disturbances).states_gcrf[0, -1]


def axes(frame, state):
    if frame == "gcrf":
        return np.eye(3)
    first, normal = state[:3] if frame == "rtn" else state[3:], np.cross(state[:3], state[3:])
    return np.array([a / np.linalg.norm(a) for a in (first, np.cross(normal, first), normal)])


def pushed(state, span_s, frame, acceleration):
    def rates(_, y):
        return np.r_[y[3:], -MU * y[:3] / np.linalg.norm(y[:3]) ** 3 + acceleration @ axes(frame, y)]

    return solve_ivp(rates, span_s, state, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]


@pytest.mark.parametrize(("force", "share"), [("relativity", 0.02), ("tides", 0.15)])
@pytest.mark.parametrize("name", CASES)
def test_small_forces_shift_the_orbit_as_in_orekit(name, force, share):
    case = CASES[name]
    expected = np.subtract(case["final_states"][force], case["final_states"]["plain"])
    with_it, without = (
        final(orekit_model(case, forces), case["initial_state"])
        for forces in (replace(PLAIN, **{force: True}), PLAIN)
    )
    assert apart_km(with_it - without, expected) < share * np.linalg.norm(expected[:3])


def test_the_taylor_integrator_has_the_small_forces():
    model = NumericalModel(EPOCH, [12000.0], ForceModel(MU, tides=True, relativity=True))
    integrator = TaylorIntegrator(model, ElementSet("alternate-mean", MU), 6778.0, workers=1)
    expansion = integrator.flow(Taylor.affine(np.r_[LOW, 2, 1][None], np.eye(8), 1), 12000.0)
    assert apart_km(expansion.constant[0], final(model, LOW)) < 1e-5  # relativity alone gives 3e-4 km


@pytest.mark.parametrize("name", ["quiet_500km", "storm_420km"])
def test_burns_agree_with_orekit(name):
    case = CASES[name]
    burns = [
        Burn(burn["start_s"], burn["duration_s"], "rtn", tuple(np.divide(burn["delta_v_rtn_m_s"], 1000)))
        for burn in case["burns"]
    ]
    found = final(orekit_model(case, PLAIN, burns), case["initial_state"])
    assert apart_km(found, case["final_states"]["burns"]) < 5e-4


@pytest.mark.parametrize("frame", ["rtn", "tnw", "gcrf"])
def test_a_strong_burn_that_began_before_the_epoch_agrees_with_scipy(frame):
    planned, error = np.array([0.3, 0.4, -0.2]), np.array([0.01, -0.02, 0.03])
    model = NumericalModel(EPOCH, [700.0], ForceModel(MU), burns=[Burn(-200, 1000, frame, tuple(planned))])
    found = final(model, LOW, Disturbances(delta_v_errors_km_s=error[None, None]))
    assert apart_km(found, pushed(LOW, (0, 700), frame, (planned + error) / 1000)) < 1e-5


@pytest.mark.parametrize("duration_s", [0.0, 600.0])
@pytest.mark.parametrize("frame", ["rtn", "tnw", "gcrf"])
def test_flying_backward_undoes_a_burn(frame, duration_s):
    burn = Burn(1000.0, duration_s, frame, (0.05, 0.04, 2.0 if frame != "gcrf" else 0.01), mass_ratio=0.5)
    there = NumericalModel(EPOCH, [0.0, 1000.0, 3000.0], DRAG, burns=[burn]).fly(LOW[None])
    assert apart_km(there.states_gcrf[0, 0], LOW) == 0
    lighter, earlier = replace(DRAG, drag_area_m2_kg=0.04), replace(burn, start_s=-2000.0)
    back = NumericalModel(EPOCH + 3000.0, [-2000.0, -3000.0], lighter, burns=[earlier])
    back = back.fly(there.states_gcrf[:, 2])
    assert np.abs(back.states_gcrf[0] - there.states_gcrf[0, 1::-1]).max() < 1e-5
    assert back.log_volumes[0, 1] == pytest.approx(-there.log_volumes[0, 2], abs=1e-7)


def test_a_burn_at_the_epoch_is_flown_forward_and_not_undone_backward():
    burns, forces = [Burn(0.0, 0.0, "tnw", (0.1, 0, 0))], ForceModel(MU)
    states = NumericalModel(EPOCH, [0.0, 100.0], forces, burns=burns).fly(LOW[None]).states_gcrf[0]
    kicked = LOW + np.r_[0, 0, 0, 0.1 * axes("tnw", LOW)[0]]
    assert states[0].tolist() == LOW.tolist()
    assert apart_km(states[1], pushed(kicked, (0, 100), "gcrf", np.zeros(3))) < 1e-6
    back = final(NumericalModel(EPOCH, [-100.0], forces, burns=burns), LOW)
    assert apart_km(back, pushed(LOW, (0, -100), "gcrf", np.zeros(3))) < 1e-6


@pytest.mark.parametrize("duration_s", [0.0, 300.0])
@pytest.mark.parametrize("frame", ["rtn", "tnw"])
def test_the_log_volume_of_a_burn_is_the_jacobians_determinant(frame, duration_s):
    model = NumericalModel(
        EPOCH, [500.0], ForceModel(MU), burns=[Burn(50, duration_s, frame, (0.3, 0.4, 0.5))]
    )
    steps = np.diag([0.1] * 3 + [1e-4] * 3)
    flights = model.fly(np.vstack([LOW + steps, LOW - steps]))
    jacobian = (flights.states_gcrf[:6, 0] - flights.states_gcrf[6:, 0]).T / (2 * np.diag(steps))
    assert flights.log_volumes.mean() == pytest.approx(np.log(np.linalg.det(jacobian)), rel=1e-4)


def test_a_lane_that_escapes_spares_its_neighbour():
    model = NumericalModel(
        EPOCH, [86400.0], replace(PLAIN, drag_area_m2_kg=0.01), burns=[Burn(60, 0, "tnw", (0, 0, 0))]
    )
    errors = np.array([[[0.0, 0, 0]], [[5.0, 0, 0]]])
    states = model.fly(
        np.array([LOW, LOW]), disturbances=Disturbances(delta_v_errors_km_s=errors)
    ).states_gcrf
    assert np.linalg.norm(states[1, 0, :3]) > 5e5
    assert apart_km(states[0, 0], final(model, LOW)) < 5e-5


@pytest.mark.parametrize("way", [1, -1])
def test_acceleration_noise_agrees_with_scipy(way):
    noise = np.random.default_rng(0).normal(size=(1, 9, 3)) * 1e-8
    expected = LOW
    for cell, span_s in enumerate(pairwise(way * np.minimum(np.arange(10) * 700.0, 6000))):
        expected = pushed(expected, span_s, "rtn", noise[0, cell])
    found = final(
        NumericalModel(EPOCH, [way * 6000.0], ForceModel(MU)), LOW, Disturbances(700.0, None, noise)
    )
    assert apart_km(found, expected) < 5e-6


def test_density_factors_act_as_a_drag_coefficient_that_changes():
    factors, state, log_volume = [0.5, 2.0, 1.2], LOW, 0.0
    for cell, factor in enumerate(factors):
        flights = NumericalModel(EPOCH + 2500.0 * cell, [2500.0], DRAG).fly(
            np.r_[state, 2.2 * factor, 1][None]
        )
        state, log_volume = flights.states_gcrf[0, 0], log_volume + flights.log_volumes[0, 0]
    noisy = NumericalModel(EPOCH, [7500.0], DRAG).fly(
        LOW[None], disturbances=Disturbances(2500.0, np.array([factors]))
    )
    assert apart_km(noisy.states_gcrf[0, 0], state) < 1e-5
    assert noisy.log_volumes[0, 0] == pytest.approx(log_volume, rel=1e-4)


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_a_flight_before_any_trajectory_does(workers):
    model, done = NumericalModel(EPOCH, [3e7], ForceModel(MU, 70, 70)), []
    model.until(1.0).fly(LOW[None])
    threading.Timer(0.05, signal.pthread_kill, (threading.main_thread().ident, signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        model.fly(np.tile(LOW, (32, 1)), workers, done.append)
    assert not done
