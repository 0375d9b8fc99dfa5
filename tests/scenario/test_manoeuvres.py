"""From a scenario's list, or an OPM's blocks, to the burns that its span meets."""

import math
from pathlib import Path

import numpy as np
import pytest

from mfup_cli.dynamics.burns import Burn
from mfup_cli.errors import InputError
from mfup_cli.propagation.start import load_scenario
from mfup_cli.scenario.load import parse_override
from mfup_cli.scenario.schema import ManoeuvreKeys
from mfup_cli.scenario.source import examples_folder

OPM = (examples_folder() / "example.opm").read_text()  # of 1200 kg, at 2024-06-01T12:00


def burn(at="1 h", **keys):
    return {"at": at, "delta_v_m_s": [0, 1, 0]} | keys


def opm_with(*burns, text=OPM):
    """Each burn is its time of day, its frame and its change of mass."""
    for time, frame, delta_mass_kg in burns:
        text += (
            f"\nMAN_EPOCH_IGNITION = 2024-06-01T{time}:00\nMAN_DURATION = 0\nMAN_DELTA_MASS = {delta_mass_kg}"
        )
        text += f"\nMAN_REF_FRAME = {frame}\nMAN_DV_1 = 0.002\nMAN_DV_2 = 0\nMAN_DV_3 = 0\n"
    Path("burns.opm").write_text(text)
    return "burns.opm"


def test_keys_become_burns_in_order_of_time(load):
    errors = {"sigma_magnitude_percent": 2, "sigma_pointing_deg": 1, "sigma_fixed_m_s": 0.5}
    listed = [burn("6 h", **errors), burn("2024-06-01T13:00:00Z", frame="TNW", duration="2 min")]
    assert load("opm.yaml", {"maneuvers": listed}).burns == (
        Burn(3600, 120, "tnw", (0, 0.001, 0)),
        Burn(21600, 0, "rtn", (0, 0.001, 0), 0.02, math.pi / 180, 0.0005),
    )


def test_eme2000_differs_from_gcrf_by_the_frame_bias(load):
    (flown,) = load("opm.yaml", {"manoeuvres": burn(frame="eme2000")}).burns
    # The IERS Conventions (2010), section 5.5.4, give 14.6 mas in right ascension and 6.8 mas in the pole.
    milliarcseconds = np.degrees(np.array(flown.delta_v_km_s)[[0, 2]] / 0.001) * 3.6e6
    assert (flown.frame, np.abs(milliarcseconds)) == ("gcrf", pytest.approx([14.6, 6.8], abs=0.05))


@pytest.mark.parametrize(
    ("span", "at", "duration", "flown"),
    [
        ("1 h", "0 s", 0, True),
        ("1 h", "1 h", 0, False),
        ("1 h", "3599.9999999 s", 0, False),
        ("1 h", "-1 s", 0, False),
        ("1 h", "59 min", 120, True),
        ("1 h", "-1 min", 60, False),
        ("-1 h", "0 s", 0, False),
        ("-1 h", "-1 h", 0, True),
        ("-1 h", "-61 min", 120, True),
        ("-1 h", "-61 min", 60, False),
        ("0 s", "-1 min", 120, False),
    ],
)
def test_the_state_at_a_burn_is_the_one_before_it(load, minimal, span, at, duration, flown):
    scenario = load(minimal, {"duration": span, "manoeuvres": [burn(at, duration=duration)]})
    assert len(scenario.burns) == flown
    assert ["outside the span" in warning for warning in scenario.warnings] == [True] * (not flown)


def test_burns_may_follow_one_another_without_a_gap(load, minimal):
    listed = [burn(f"{0.1 * place} h", duration="0.1 h") for place in range(200)]
    burns = load(minimal, {"manoeuvres": listed}).burns
    gaps_s = [later.start_s - earlier.end_s for earlier, later in zip(burns, burns[1:], strict=False)]
    assert len(burns) == 200
    assert 0 <= min(gaps_s) <= max(gaps_s) < 1e-9


def test_set_changes_adds_and_removes_one_burn(load):
    texts = [
        "maneuvers=[{at: 1 h, delta_v_m_s: [0, 1, 0]}, {at: 2 h, delta_v_m_s: [0, 2, 0]}]",
        "manoeuvres.2.at=3h",
        "manoeuvres.3={at: 4 h, delta_v_m_s: [0, 3, 0]}",
        "manoeuvres.1=null",
    ]
    burns = load("opm.yaml", dict(map(parse_override, texts))).burns
    assert [(one.start_s, one.delta_v_km_s[1]) for one in burns] == [(10800, 0.002), (14400, 0.003)]


@pytest.mark.parametrize(
    ("span", "ratios"), [("3 h", [1000 / 1200, 900 / 1000]), ("-3 h", [1250 / 1300, 1200 / 1250])]
)
def test_a_files_mass_is_that_at_the_epoch(load, span, ratios):
    plan = [("10:00", "RTN", -50), ("11:00", "RTN", -50), ("13:00", "RTN", -200), ("14:00", "TNW", -100)]
    scenario = load(opm_with(*plan), {"duration": span})
    assert [one.mass_ratio for one in scenario.burns] == pytest.approx(ratios)
    (warning,) = scenario.warnings
    assert scenario.mass_kg == 1200
    assert "and 1 more: not flown, being outside the span" in warning


def test_an_epoch_inside_a_burn_has_used_part_of_its_mass(load):
    scenario = load("opm.yaml", {"manoeuvres": burn("-1 min", duration="4 min", delta_mass_kg=-400)})
    assert scenario.burns[0].mass_ratio == pytest.approx(900 / 1300)
    assert "inside a burn" in scenario.warnings[-1]


def test_a_files_burn_in_a_frame_of_date_is_turned_into_gcrf(load):
    (flown,) = load(opm_with(("13:00", "TOD", 0)), {"duration": "3 h"}).burns
    precession_rad = math.radians(50.29 * 24.4 / 3600)  # of the equinox since 2000
    assert flown.frame == "gcrf"
    assert math.acos(flown.delta_v_km_s[0] / 0.002) == pytest.approx(precession_rad, rel=0.02)


@pytest.mark.parametrize(("own", "count"), [("none", 0), ([], 0), ([burn(), burn("2 h")], 2), (None, 1)])
def test_a_scenarios_list_replaces_the_files(load, own, count):
    assert len(load(opm_with(("13:00", "RTN", 0)), {"duration": "3 h", "manoeuvres": own}).burns) == count


def test_what_a_file_leaves_out_of_its_burns_is_told(load):
    path = opm_with(("13:00", "RTN", -1), text=OPM.replace("\nMASS", "\nCOMMENT"))
    scenario = load(path, {"duration": "3 h"})
    assert scenario.burns[0].mass_ratio == 1
    assert "a mass that it does not give" in scenario.warnings[-1]
    real = load(opm_with(("13:00", "RTN", -1)), {"duration": "3 h", "world": "real"})
    assert "no errors are given" in real.warnings[-1]


def test_a_burn_outside_the_span_does_not_stand_in_the_way_of_loads(load):
    assert load(opm_with(("16:00", "RTN", -1)), {"duration": "3 h", "loads": {}}).burns == ()


def test_a_delta_v_that_looks_like_km_s_is_doubted(load):
    assert (
        "multiply km/s by 1000"
        in load("opm.yaml", {"manoeuvres": burn(delta_v_m_s=[0, 1e-4, 0])}).warnings[-1]
    )


def test_a_long_series_of_tiny_burns_is_not_doubted(load):
    pulses = [burn(f"{minute} min", delta_v_m_s=[0, 1e-4, 0]) for minute in range(100)]
    assert not any("km/s" in line for line in load("opm.yaml", {"manoeuvres": pulses}).warnings)


@pytest.mark.parametrize(
    ("overrides", "key", "mend"),
    [
        ({"manoeuvres": [burn(duration="2 h"), burn("2 h")]}, "manoeuvres.1 and manoeuvres.2 overlap", "end"),
        ({"manoeuvres": [burn(), burn()]}, "overlap", "add them into one"),
        ({"manoeuvres": {"at": 0, "delta_v_km_s": [0, 1, 0]}}, "manoeuvres.1.delta_v_km_s", "by 1000"),
        ({"manoeuvres": burn(delta_v_m_s=[0, 2e4, 0])}, "manoeuvres.1", "check its unit"),
        ({"manoeuvres": burn(delta_v_m_s=0.1)}, "manoeuvres.1.delta_v_m_s", "list"),
        (
            {"manoeuvres": [burn(), burn(delta_v_m_s=[0, "x", 0])]},
            "manoeuvres.2.delta_v_m_s, entry 2",
            "number",
        ),
        ({"manoeuvres": {"at": "1 h"}}, "manoeuvres.1.delta_v_m_s", "add it"),
        ({"manoeuvres": burn("noon")}, "manoeuvres.1.at", "or an epoch"),
        ({"manoeuvres": burn("2024-13-01")}, "manoeuvres.1.at", "no real date"),
        ({"manoeuvres": burn(duration="-1 s")}, "manoeuvres.1.duration", "0 s"),
        ({"manoeuvres": burn(frame="lvlh")}, "manoeuvres.1.frame", "rtn, tnw, gcrf, eme2000"),
        ({"manoeuvres": burn(sigma_magnitude_percent=-2)}, "sigma_magnitude_percent", "0 or more"),
        ({"manoeuvres": burn(sigma_pointing_deg=90)}, "sigma_pointing_deg", "30 or less"),
        ({"manoeuvres": burn(sigma_fixed_m_s=-1)}, "sigma_fixed_m_s", "0 or more"),
        ({"manoeuvres": burn(delta_mass_kg=1)}, "delta_mass_kg", "0 or less"),
        ({"manoeuvres": burn(delta_mass_kg=-1200)}, "manoeuvres.1", "only 1200 kg are left"),
        ({"manoeuvres": ["6 h"]}, "manoeuvres.1", "use at, delta_v_m_s"),
        ({"manoeuvres": burn(), "manoeuvres.0.at": 1}, "manoeuvres", "from 1 to 2"),
        ({"manoeuvres": burn(), "loads": {}}, "manoeuvres cannot go", "loads=null"),
        ({"manoeuvres": burn(), "correction": "none"}, "manoeuvres cannot go", "correction=null"),
        ({"manoeuvres": burn(), "taylor.model": "numerical"}, "manoeuvres cannot go", "taylor.model=null"),
    ],
)
def test_faults(refusal, overrides, key, mend):
    message = refusal("opm.yaml", overrides)
    assert key in message
    assert mend in message


def test_a_change_of_mass_needs_a_mass(refusal, minimal):
    assert "needs spacecraft.mass_kg" in refusal(minimal, {"manoeuvres": burn(delta_mass_kg=-1)})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("key", ManoeuvreKeys.model_fields)
def test_any_value_loads_or_is_refused_in_one_line(key):
    values = [
        None,
        True,
        -1,
        1e-320,
        1e29,
        -1e29,
        math.nan,
        "",
        "a\n\0",
        [],
        {},
        [1e29] * 3,
        "1e999 s",
        "-1e999 s",
    ]
    for value in [*values, "9999-01-01", "0001-01-01"]:
        try:
            lines = load_scenario("opm.yaml", {"manoeuvres": [burn("2 h"), burn() | {key: value}]}).warnings
        except InputError as error:
            lines = [str(error)]
        assert all(line.isprintable() and len(line) < 400 for line in lines)
