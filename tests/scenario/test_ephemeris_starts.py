"""Scenarios that start from an ephemeris."""

import gzip
from pathlib import Path

import ephemeris_files as files
import numpy as np
import pytest

from mfup_cli.astro.time import Epoch
from mfup_cli.errors import InputError
from mfup_cli.scenario.load import catalogue, read_scenario

FAULTS = Path(__file__).parents[3] / "shared" / "faults"
POINTS = files.flight(60.0 * np.arange(12))
SIGMAS = {"frame": "rtn", "sigma_position_km": [0.1, 1, 0.1], "sigma_velocity_m_s": [1, 0.1, 0.1]}


@pytest.fixture
def load(tmp_path):
    def load(text, **overrides):
        (tmp_path / "orbit").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_scenario(tmp_path / "orbit", {"duration": "1 h", **overrides})

    return load


def assert_starts_with(scenario, state, covariance):
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    assert np.abs(scenario.state_gcrf - state).max() < 1e-7
    assert np.abs(whiten @ scenario.covariance_gcrf @ whiten.T - np.eye(6)).max() < 1e-4


@pytest.mark.skipif(not FAULTS.is_dir(), reason="the made-up faults are not in ../shared")
@pytest.mark.parametrize("name", ["oem-a.oem", "ocm-a.ocm", "itc-a.txt", "stk-a.e"])
def test_each_format_starts_as_the_opm_of_its_first_state(name):
    clean, found = (
        read_scenario(FAULTS / file, {"duration": "1 d"}) for file in ("ephemeris-a.clean.opm", name)
    )
    assert found.epoch == clean.epoch and len(found.warnings) == len(clean.warnings)
    assert_starts_with(found, clean.state_gcrf, clean.covariance_gcrf)


@pytest.mark.parametrize("write", [files.oem, files.ocm_xml, files.stk])
def test_a_run_starts_at_the_first_state_or_at_the_epoch(write, load):
    assert_starts_with(load(write(POINTS)), POINTS.states[0], POINTS.covariances[0])
    scenario, ((_, state, covariance),) = load(write(POINTS), epoch=files.date(333.3)), files.flight([333.3])
    assert scenario.epoch == Epoch.parse(files.date(333.3))
    assert not any("epoch" in warning for warning in scenario.warnings)
    assert_starts_with(scenario, state, covariance)


def test_a_gzipped_ephemeris_under_state_file(tmp_path, load):
    (tmp_path / "sat.gz").write_bytes(gzip.compress(files.oem(POINTS).encode()))
    assert_starts_with(load("state: {file: sat.gz}"), POINTS.states[0], POINTS.covariances[0])


def test_an_epoch_that_the_file_does_not_cover_is_refused(load):
    with pytest.raises(InputError, match="outside the ephemeris"):
        load(files.oem(POINTS), epoch=files.date(-1))


def test_one_satellite_is_picked_from_many_or_all_are_run(tmp_path, load):
    other = files.flight(POINTS.times_s, (7000, 0, 0, 0, 6, 5))
    text = files.sp3(POINTS, other, velocities=False)
    for picker in ({"state.object": 2}, {"state.object_id": "g02"}):
        scenario = load(text, uncertainty=SIGMAS, **picker)
        assert np.abs(scenario.state_gcrf - other.states[0]).max() < 1e-5
    with pytest.raises(InputError, match="several objects"):
        load(text, uncertainty=SIGMAS)
    every = dict(catalogue(tmp_path / "orbit", {"duration": "1 h", "uncertainty": SIGMAS}))
    assert {name: scenario.object_name for name, scenario in every.items()} == {
        "orbit-G01": "G01",
        "orbit-G02": "G02",
    }


def test_a_scenarios_own_uncertainty_replaces_a_missing_or_faulty_covariance(load):
    faulty = files.flight(POINTS.times_s)
    faulty.covariances[:, 1, 0] = 1e3
    for text, cause in (
        (files.csv(POINTS), "has no covariance"),
        (files.oem(faulty), "not positive semi-definite"),
    ):
        with pytest.raises(InputError, match=cause):
            load(text, epoch=files.date(90))
        scenario = load(text, epoch=files.date(90), uncertainty=SIGMAS)
        assert np.trace(scenario.covariance_gcrf[:3, :3]) == pytest.approx(1.02)


def test_an_ocm_brings_its_spacecraft_and_its_burns(load):
    physical = files.block("PHYS", WET_MASS=100, DRAG_CONST_AREA=2, DRAG_COEFF_NOM=2.5, DRAG_UNCERTAINTY=10)
    burn = files.block("MAN", ["900 0.001 0 0"], MAN_COMPOSITION="TIME_RELATIVE, DV_X, DV_Y, DV_Z")
    scenario = load(files.ocm(POINTS) + physical + burn, world="real", epoch=files.date(300))
    assert scenario.forces.cd * scenario.forces.drag_area_m2_kg == pytest.approx(0.05)
    assert np.sqrt(scenario.joint_covariance[6, 6]) == pytest.approx(0.25)
    assert [(burn.start_s, burn.frame, burn.delta_v_km_s) for burn in scenario.burns] == [
        (600, "tnw", (0.001, 0, 0))
    ]
