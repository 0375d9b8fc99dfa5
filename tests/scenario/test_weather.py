"""Which indices a scenario gets, and what it is told of them."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from weather_tables import as_csv, rows

from mfup_cli.dynamics.space_weather import DAY
from mfup_cli.formats.space_weather.installed import bundled_table


@pytest.fixture
def low(minimal):
    minimal["state"]["keplerian"] |= {"a_km": 6900, "e": 0.001}
    Path("SW.csv").write_text(as_csv(rows()))
    return minimal | {"world": "real", "spacecraft": {"mass_kg": 100, "area_m2": 1}}


def doubts(scenario):
    return [warning for warning in scenario.warnings if "weather" in warning]


@pytest.mark.parametrize(
    ("epoch", "duration", "description", "shares"),
    [
        ("2030-01-10", "2 d", "observed", (1, 0, 0)),
        ("2030-01-31", "4 d", "25% observed, 75% predicted", (0.25, 0.75, 0)),
        ("2030-02-02", "-4 d", "75% observed, 25% predicted", (0.75, 0.25, 0)),
        ("2030-03-01", "1 d", "only monthly predictions", (0, 0, 1)),
    ],
)
def test_the_span_is_described_by_how_well_it_is_known(load, low, epoch, duration, description, shares):
    scenario = load(low, {"epoch": epoch, "duration": duration, "space_weather.file": "SW.csv"})
    weather = scenario.forces.weather
    assert (weather.description, weather.shares) == (description, pytest.approx(shares))
    assert len(weather.daily.records) <= 14 * DAY.itemsize
    assert {pickle.loads(pickle.dumps(weather))} == {weather}


@pytest.mark.parametrize(
    ("epoch", "file", "words"),
    [
        ("2024-05-10", None, None),
        ("2030-02-02", "SW.csv", None),
        ("2030-02-08", "SW.csv", "end on 2030-01-31 (the indices are predicted); name a newer"),
        ("2035-01-01", None, "(the indices are only monthly predictions); run `mfup space-weather --update`"),
        ("2024-05-10", "SW.csv", "covers 2030-01-01 to 2030-04-01, so the installed table gives the rest"),
        ("2046-01-01", None, "the solar cycle is taken to repeat"),
    ],
)
def test_a_table_that_is_stale_or_short_gets_a_warning(load, low, epoch, file, words):
    found = doubts(load(low, {"epoch": epoch, "space_weather.file": file}))
    assert [words in warning for warning in found] == ([True] if words else [])


def test_a_constant_flux_beyond_the_record_gets_a_warning(load, low):
    usual, beyond = (doubts(load(low | {"space_weather": {"f107": f107, "ap": 15}})) for f107 in (250, 350))
    assert not usual and "not to be trusted" in beyond[0]


def test_beyond_the_table_the_solar_cycle_repeats(load, low):
    later, earlier = (load(low, {"epoch": epoch}).forces.weather for epoch in ("2046-01-01", "2035-01-01"))
    assert later.description == "assumed from another solar cycle" and later.shares.monthly == 1
    assert np.array_equal(later.daily.days["f107"], earlier.daily.days["f107_mean"])
    assert bundled_table().end_mjd < later.span_mjd[0]


def test_a_file_that_changes_is_read_again(load, low):
    keys = {"epoch": "2030-01-10", "space_weather.file": "SW.csv"}
    before = load(low, keys).forces.weather.daily.days["f107"]
    Path("SW.csv").write_text(as_csv(rows(f107=80.0)))
    assert np.array_equal(load(low, keys).forces.weather.daily.days["f107"], before - 400)


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ({"f107": 150}, "space_weather.ap: missing; give both"),
        ({"f107": 15, "ap": 150}, "give 50 or more"),
        ({"f107": 150, "ap": 401}, "give 400 or less"),
        ({"f107": 150, "ap": 15, "file": "SW.csv"}, "give only one of"),
        ({"file": "none.csv"}, "space_weather.file: none.csv: no such file"),
        ({"indices": "é"}, "not as mfup stored them"),
        ({"indices": "AAAA"}, "not as mfup stored them"),
    ],
)
def test_bad_keys_are_refused(refusal, low, block, words):
    assert words in refusal(low | {"space_weather": block})


def test_stored_indices_serve_no_longer_span(load, refusal, low):
    Path("stored.yaml").write_text(load(low).document)
    assert "stored for another span; remove space_weather" in refusal("stored.yaml", {"duration": "3 d"})
