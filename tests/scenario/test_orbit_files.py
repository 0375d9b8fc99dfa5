"""Scenarios whose state comes from a TLE or a CCSDS message."""

from pathlib import Path

import numpy as np
import pytest
from sgp4.api import Satrec
from sgp4.io import fix_checksum

from mfup_cli.astro.frames import frame_to_gcrf
from mfup_cli.astro.time import Epoch
from mfup_cli.errors import InputError
from mfup_cli.propagation.start import started
from mfup_cli.scenario.load import catalogue, parse_override
from mfup_cli.scenario.source import examples_folder

SHARED = Path(__file__).parents[3] / "shared"
MESSAGES = sorted([*SHARED.glob("ccsds/*"), *SHARED.glob("conjunctions/*.cdm")])
OPM = (examples_folder() / "example.opm").read_text()
SPAN = {"duration": "1 h"}
SIGMAS = {"uncertainty": {"sigma_position_km": [1, 1, 1], "sigma_velocity_m_s": [1, 1, 1]}}
MILLIMETRE = 1e-6


def tle(number=99901, bstar=" 20000-3"):
    return [
        fix_checksum(f"1 {number}U 24999A   24228.25000000  .00004000  00000+0 {bstar} 0  999"),
        fix_checksum(f"2 {number}  97.5000 300.0000 0012000  90.0000 270.0000 15.15000000 1000"),
    ]


def written(name, *lines):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("\n".join(lines) + "\n")
    return name


@pytest.mark.parametrize(("epoch", "minutes"), [(None, 0), ("2024-08-15T08:00", 120)])
def test_an_unfollowed_tle_gives_the_state_of_sgp4_at_the_scenarios_epoch(load, epoch, minutes):
    scenario = load({"state": {"tle": tle(), "follow_tle": False}, "epoch": epoch} | SPAN | SIGMAS)
    _, position, velocity = Satrec.twoline2rv(*tle()).sgp4_tsince(minutes)
    assert scenario.epoch == Epoch.parse("2024-08-15T06:00") + 60 * minutes
    expected = frame_to_gcrf("teme", scenario.epoch) @ (position + velocity)
    assert scenario.state_gcrf == pytest.approx(expected, abs=MILLIMETRE)
    assert ["SGP4 has carried" in warning for warning in scenario.warnings] == [True] * bool(minutes)


@pytest.mark.parametrize(
    ("overrides", "advised"),
    [
        ({}, ["sigma_cd_percent: 20", "sigma_cr_percent: 10"]),
        ({"uncertainty.sigma_cd_percent": 20}, ["sigma_cr_percent: 10"]),
        ({"uncertainty.sigma_cr_percent": 0}, ["sigma_cd_percent: 20"]),
        ({"forces.drag": "none", "forces.srp": False}, []),
    ],
)
def test_a_cdms_unused_variances_are_told_until_the_scenario_answers(load, overrides, advised):
    cdm = (Path(__file__).parents[1] / "data/orbits/heron.cdm").read_text()
    name = written("rows.cdm", cdm, "CDRG_DRG = 2.025e-5", "CSRP_SRP = 4.41e-6")
    warnings = load(name, SPAN | {"state.object": 2} | overrides).warnings
    assert [text.split("uncertainty.")[1][:20] for text in warnings if "row is not used" in text] == advised


def test_a_tle_may_be_set_on_the_command_line(load):
    overrides = dict([parse_override("state.tle=" + "\n".join(tle(99905)))])
    assert load("tle.yaml", overrides).object_name is None


def test_bstar_gives_the_drag_where_nothing_else_does(load):
    forces = load("tle.yaml", {"state.follow_tle": False}).forces
    assert 0.5 * forces.cd * forces.drag_area_m2_kg * 0.15696615 == pytest.approx(2e-4)
    assert (forces.cd, forces.srp_area_m2_kg) == (2.2, 0)
    assert load("tle.yaml", {"spacecraft": {"mass_kg": 10, "area_m2": 1}}).forces.drag_area_m2_kg == 0.1
    forces, scaled = load("tle.yaml").forces, load("tle.yaml", {"spacecraft.cd": 4.4})
    assert (scaled.forces.cd, scaled.forces.drag_area_m2_kg) == (4.4, forces.drag_area_m2_kg)
    assert "scaled by 2" in scaled.warnings[-1]


def test_a_negative_bstar_gives_no_drag_and_says_so(load):
    scenario = load(written("sat.tle", *tle(bstar="-20000-3")), SPAN | SIGMAS)
    assert scenario.forces.drag_area_m2_kg == 0
    assert "B* is not positive" in scenario.warnings[0]


def test_the_line_offered_for_a_tles_missing_covariance_works(load, refusal):
    message = refusal(written("sat.tle", *tle()), SPAN)
    assert "a TLE has no covariance" in message
    scenario = load(written("sat.yaml", "duration: 1 h", "state: {file: sat.tle}", message.split("'")[1]))
    assert np.trace(scenario.covariance_gcrf[:3, :3]) == pytest.approx(1.02)


def test_an_opm_needs_no_yaml_and_keeps_its_two_areas(load):
    scenario = load(written("in/sat.opm", OPM), SPAN)
    forces = scenario.forces
    assert (scenario.name, scenario.object_name, scenario.object_id) == ("sat", "EXAMPLESAT 2", "2024-999B")
    assert (scenario.epoch, scenario.gaussian_in) == (Epoch.parse("2024-06-01T12:00"), "cartesian")
    assert (forces.drag_area_m2_kg, forces.cd, forces.srp_area_m2_kg, forces.cr) == (0.005, 2.3, 0.0125, 1.2)
    radial = scenario.state_gcrf[:3] / np.linalg.norm(scenario.state_gcrf[:3])
    assert radial @ scenario.covariance_gcrf[:3, :3] @ radial == pytest.approx(4e-4)
    beside = load(written("in/sat.yaml", "duration: 1 h", "state: {file: sat.opm}"))
    assert beside.document == scenario.document


def test_a_force_that_the_file_leaves_out_is_off_until_the_scenario_fills_it_in(load):
    path = written("sat.opm", OPM.replace("= 2.3", "= 0"))
    assert "drag is off" in load(path, SPAN).warnings[0]
    assert load(path, SPAN | {"spacecraft.cd": 2}).forces.drag_area_m2_kg == 0.005
    assert load(path, SPAN | {"spacecraft.area_m2": 12}).forces.names[-1] == "drag"


def test_a_frame_of_date_may_be_frozen_at_another_epoch(load):
    # True of date at J2000 differs from EME2000 only by that day's nutation, under 17 arcseconds.
    frozen = load(
        written("a.opm", OPM.replace("EME2000", "TOD\nREF_FRAME_EPOCH = 2000-01-01T12:00:00")), SPAN
    )
    of_date = load(written("b.opm", OPM.replace("EME2000", "TOD")), SPAN)
    position = load("opm.yaml").state_gcrf[:3]
    assert np.linalg.norm(frozen.state_gcrf[:3] - position) < 0.6
    assert np.linalg.norm(of_date.state_gcrf[:3] - position) > 10


def test_a_key_wins_over_the_file(load, refusal):
    assert load("opm.yaml", {"spacecraft.mass_kg": 600}).forces.drag_area_m2_kg == 0.01
    assert load("opm.yaml", {"spacecraft.area_m2": 12}).forces.srp_area_m2_kg == 0.01
    assert load("opm.yaml", SIGMAS).covariance_gcrf[:3, :3] == pytest.approx(np.eye(3))
    assert "give both" in refusal("opm.yaml", {"uncertainty.sigma_position_km": [1, 1, 1]})
    later = load("opm.yaml", {"epoch": "2024-06-02"})
    assert later.epoch == Epoch.parse("2024-06-02")
    assert "unpropagated" in later.warnings[-1]
    assert "unconverted" in load("opm.yaml", {"state.frame": "teme"}).warnings[-1]
    assert "unconverted" in load("opm.yaml", {"uncertainty.frame": "tnw"}).warnings[-1]


@pytest.mark.parametrize(
    ("ignition", "seconds", "duration", "inside"),
    [
        ("12:30", 0, "1 h", True),
        ("12:00", 0, "1 h", True),
        ("11:59", 120, "1 h", True),
        ("11:30", 0, "-1 h", True),
        ("12:30", 60, "30 min", False),
        ("11:59", 60, "1 h", False),
        ("12:30", 0, "-1 h", False),
    ],
)
def test_only_a_files_manoeuvre_inside_the_span_is_flown(load, ignition, seconds, duration, inside):
    burn = [f"MAN_EPOCH_IGNITION = 2024-06-01T{ignition}:00", f"MAN_DURATION = {seconds}"]
    burn += ["MAN_DELTA_MASS = -1", "MAN_REF_FRAME = RTN", *(f"MAN_DV_{axis} = 0.001" for axis in "123")]
    path = written("sat.opm", OPM, *burn)
    scenario = load(path, {"duration": duration})
    assert [burn.delta_v_km_s for burn in scenario.burns] == [(0.001, 0.001, 0.001)] * inside
    assert any("outside the span" in line for line in scenario.warnings) != inside


@pytest.fixture
def many():
    damaged = [tle(99902)[0], tle(99902)[1].replace("97.5", "97.6")]
    lines = ["ONE", *tle(), "TWO", *damaged, "Big Three", *tle("A0003"), "ONE", *tle()]
    return written("many.tle", *lines)


@pytest.mark.parametrize(
    "choice", [{"state.object": 3}, *({"state.object_id": name} for name in (100003, "a0003", "BIG THREE"))]
)
def test_one_of_many_is_picked(load, many, choice):
    assert load(many, SPAN | SIGMAS | choice).object_name == "Big Three"
    assert [name for name, _ in catalogue(many, SPAN | SIGMAS | choice)] == ["many"]


@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        ({}, "several objects"),
        ({"state.object": 2}, "checksum"),
        ({"state.object": 5}, "from 1 to 4"),
        ({"state.object_id": 7}, "no object is '7'"),
        ({"state.object_id": 99901}, "places 1 and 4"),
    ],
)
def test_an_unclear_pick_is_refused(refusal, many, choice, cause):
    assert cause in refusal(many, SPAN | SIGMAS | choice)


def test_a_catalogue_names_every_object_and_survives_a_damaged_one(load, many):
    runs = dict(catalogue(many, SPAN | SIGMAS))
    assert list(runs) == ["many-99901", "many-object2", "many-100003", "many-99901-2"]
    assert isinstance(runs["many-object2"], InputError)
    alone = load(many, SPAN | SIGMAS | {"state.object": 3, "name": "many-100003"})
    assert started(runs["many-100003"]).document == alone.document


def test_a_catalogue_of_an_ordinary_or_faulty_scenario_has_one_entry(load, many):
    assert [(name, run.document) for name, run in catalogue("heo.yaml")] == [
        ("heo", load("heo.yaml").document)
    ]
    ((name, error),) = catalogue(many, {"taylor.order": 9})
    assert name == "many"
    assert "taylor.order" in str(error)


# The messages whose first object cannot run even with an uncertainty of our own, and the cause.
REFUSED = {
    "CDMExample1.txt": "not positive semi-definite",
    "CDMExample1.xml": "not positive semi-definite",
    "CDMExample2.txt": "not positive semi-definite",
    "CDMExample3.txt": "not positive semi-definite",
    "OMMExample3.txt": "MEAN_ELEMENT_THEORY",
    "OMMExample5.txt": "SGP4-XP",
    "OPM-incompatible-units.txt": "unit",
    "OPM-non-standard-units.txt": "GMST",
    "OPMExample3.xml": "not positive semi-definite",
    "OPMExample6.txt": "GMST",
    "OPMExample7.txt": "MARS",
    "OPMExample8.txt": "SSB",
}


@pytest.mark.skipif(not MESSAGES, reason="the example messages are not in ../shared")
@pytest.mark.parametrize("path", MESSAGES, ids=lambda path: path.name[:45])
def test_published_messages_load_or_name_their_fault(load, refusal, path):
    if path.name in REFUSED:
        assert REFUSED[path.name] in refusal(path, SPAN).removeprefix(str(path))
    elif "cdm" in path.name.lower():
        first, second = load(path, SPAN), load(path, SPAN | {"state.object": 2})
        assert "taking the first" in first.warnings[0]
        assert first.gaussian_in == second.gaussian_in == "elements"
        assert 0 < np.linalg.norm(first.state_gcrf[:3] - second.state_gcrf[:3]) < 100
    elif "CX_X" in path.read_text():
        assert load(path, SPAN).covariance_gcrf.any()
    else:
        assert "no covariance" in refusal(path, SPAN)
        assert load(path, SPAN | SIGMAS).gaussian_in == "cartesian"
