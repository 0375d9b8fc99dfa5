"""Bad input gets one line that names the file, the key and the cause."""

from pathlib import Path

import numpy as np
import pytest

from mfup_cli.errors import InputError
from mfup_cli.propagation.start import load_scenario
from mfup_cli.scenario.keys import dotted_keys
from mfup_cli.scenario.load import parse_override, scenario_from_document

NAN = float("nan")


def cartesian(x_km, vy_km_s):
    return {"state": {"position_km": [x_km, 0, 0], "velocity_km_s": [0, vy_km_s, 0]}}


@pytest.mark.parametrize(
    ("overrides", "key", "cause"),
    [
        ({"duraton": "1 h"}, "duraton", "did you mean duration?"),
        ({"load": None}, "load", "did you mean loads?"),
        ({"spacecraft.mass": 3}, "spacecraft.mass", "spacecraft.mass_kg?"),
        ({"eps_nu": 0.1}, "eps_nu", "belongs at loads.eps_nu"),
        ({"forces": {"sun": True, "SUN": False}}, "forces.sun", "duplicate"),
        ({"forces": "all"}, "forces", "not a block"),
        ({"epoch.year": 2020}, "epoch", "whole value"),
        ({"epoch": None}, "epoch", "missing"),
        ({"epoch": "2021-13-01"}, "epoch", "no real date"),
        ({"epoch": "1850-01-01"}, "epoch", "ephemeris"),
        ({"epoch": "2053-10-07"}, "duration", "ephemeris"),
        ({"duration": None}, "duration", "missing"),
        ({"duration": "5 m"}, "duration", "s, min, h, days or periods"),
        ({"duration": "1e999 s"}, "duration", "limit"),
        ({"until": "2021-01-02"}, "until", "remove one"),
        ({"every": "0 s"}, "every", "positive"),
        ({"every": "-1 h"}, "every", "positive"),
        ({"every": "1 s"}, "every", "limit"),
        ({"state": None}, "state", "missing"),
        ({"state.file": "x.opm"}, "state", "remove one"),
        ({"state.object": 1}, "state.object", "remove it"),
        ({"state.position_km": [7000, 0, 0]}, "velocity_km_s", "together"),
        ({"state.frame": "itrf"}, "state.frame", "inertial"),
        ({"state.frame": "rtn"}, "state.frame", "gcrf, eme2000"),
        ({"state.keplerian.i_deg": None}, "state.keplerian.i_deg", "missing"),
        ({"state.keplerian.i_deg": 181}, "state.keplerian.i_deg", "180 or less"),
        ({"state.keplerian.a_km": 500}, "a_km", "inside the Earth"),
        ({"state.keplerian.a_km": 35_000_000}, "a_km", "metres"),
        ({"state.keplerian.a_km": -35000}, "a_km", "unbound"),
        ({"state.keplerian.a_km": NAN}, "a_km", "finite"),
        ({"state.keplerian.e": 1.2}, "state.keplerian.e", "unbound"),
        ({"state.keplerian.e": 0.9}, "state.keplerian", "inside the Earth"),
        (cartesian(7e6, 7500), "state", "metres"),
        (cartesian(7000, 7500), "state", "metres"),
        (cartesian(7000, 11), "state", "unbound"),
        (cartesian(7000, 10.67), "state", "unbound"),
        (cartesian(7000, 0), "state", "inside the Earth"),
        (cartesian(0, 0), "state", "inside the Earth"),
        (cartesian(6450, 8), "state", "re-entered"),
        ({"uncertainty": None}, "uncertainty", "sigma_position_km"),
        ({"uncertainty.sigma_position_km": [1, -1, 0]}, "sigma_position_km, entry 2", "negative"),
        ({"uncertainty.sigma_position_km": [1, 1]}, "sigma_position_km", "list of 3"),
        ({"uncertainty.sigma_position_km": [1e5, 1, 1]}, "uncertainty", "metres"),
        ({"uncertainty.covariance": np.eye(6)}, "uncertainty", "one or the other"),
        ({"uncertainty": {"covariance": np.tri(6)}}, "uncertainty.covariance", "not symmetric"),
        ({"uncertainty": {"covariance": 1.5 * np.eye(6) - 0.5}}, "covariance", "semi-definite"),
        ({"uncertainty": {"covariance": np.full((6, 6), NAN)}}, "row 1, column 1", "finite"),
        ({"spacecraft.mass_kg": None}, "spacecraft.mass_kg", "together"),
        ({"spacecraft.area_m2": None}, "spacecraft.area_m2", "together"),
        ({"spacecraft.mass_kg": 0}, "spacecraft.mass_kg", "above 0"),
        ({"spacecraft.mass_kg": True}, "spacecraft.mass_kg", "number"),
        ({"spacecraft.mass_kg": 1e-9}, "spacecraft", "area over mass"),
        ({"spacecraft": None, "forces.drag": "harris-priester"}, "forces.drag", "mass_kg"),
        ({"forces.drag": "msis"}, "forces.drag", "harris-priester"),
        ({"forces.mu_km3_s2": 3.986e14}, "mu_km3_s2", "metres"),
        ({"forces.gravity_degree": 71}, "gravity_degree", "70 or less"),
        ({"forces.gravity_order": 9}, "gravity_order", "above gravity_degree"),
        ({"taylor.order": 2.5}, "taylor.order", "whole number"),
        ({"taylor.order": 5}, "taylor.order", "4 or less"),
        ({"correction": "tle", "taylor.model": "secular"}, "correction", "taylor.model: sgp4"),
        ({"tolerance.divergence": 0.1}, "tolerance", "loads=null"),
        ({"loads": None, "tolerance.max_kernels": 1e9}, "max_kernels", "500000 or less"),
        ({"loads": None, "tolerance.position_m": 0}, "position_m", "above 0"),
        ({"loads.library": "none.yaml"}, "loads.library", "no such file"),
        ({"state.keplerian.i_deg": 180, "element_set": "modified-true"}, "180", "element_set: cartesian"),
    ],
)
def test_faults(refusal, overrides, key, cause):
    message = refusal("heo.yaml", overrides)
    assert message.startswith("heo.yaml: ")
    assert key in message
    assert cause in message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("- 1\n- 2\n", "neither a scenario"),
        ("epoch: 2021-01-01\nepoch: 2022-01-01\n", "duplicate"),
        ("state: {keplerian: {e: 0,2}}\n", "decimals with a point"),
        ("forces.sun: false\n", "indent"),
        ("# padding\n" * 200_000, "limit"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_of_a_file(refusal, text, cause):
    Path("mine.yaml").write_text(text)
    assert refusal("mine.yaml").startswith("mine.yaml")
    assert cause in refusal("mine.yaml")


@pytest.mark.parametrize("text", ["duration", "=1", "duration=", "duration=[1"])
def test_bad_overrides(text):
    with pytest.raises(InputError, match="--set"):
        parse_override(text)


def test_a_stored_scenario_reads_no_other_file():
    with pytest.raises(InputError, match="state.file: a stored scenario"):
        scenario_from_document("state: {file: example.opm}")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("key", dotted_keys())
def test_any_value_loads_or_is_refused_in_one_line(key):
    values = [None, True, 0, -1, 1e-320, 1e29, 10**400, NAN, "", "a\n\x1b[1m\0\ud800", [], [[1]], {}, {1: 2}]
    for value in [*values, [1e29] * 3, [1e-200] * 3, "1e-320 s"]:
        try:
            lines = load_scenario("leo.yaml", {key: value}).warnings
        except InputError as error:
            lines = [str(error)]
        assert all(line.isprintable() and len(line) < 400 for line in lines)
