from pathlib import Path

import numpy as np
import pytest
from command_line import arrays, files, mfup, mfup_json, refusal, write_scenario

from mfup_cli import load_scenario, monte_carlo
from mfup_cli.results.sample_moments import sample_moments

ORBIT = "20000,0,0,0,4,2"
FALLING = "7000,0,0,0,5,0"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_scenario()


def test_streamed_samples_are_those_of_the_library():
    document = mfup_json("montecarlo sat.yaml -n 9e3 --seed 7")
    samples = monte_carlo(load_scenario("sat.yaml"), 9000, seed=7)
    assert np.array_equal(arrays("outputs/sat-mc.h5")["states"], samples.states)
    assert (document["samples"], document["reentered"], document["seed"]) == (9000, 0, 7)
    np.testing.assert_allclose(document["mean"], samples.states.mean(axis=0), rtol=1e-12)
    np.testing.assert_allclose(document["covariance"], np.cov(samples.states.T), rtol=1e-9)
    assert mfup_json("show outputs/sat-mc.h5") == document
    assert files("outputs") == ["sat-mc.h5"]


def test_given_states_keep_their_order_and_reentries_are_counted():
    Path("states.csv").write_text(f"x,y,z,vx,vy,vz\n{ORBIT}\n{FALLING}\n21000,0,0,0,4,2\n")
    outcome = mfup("montecarlo sat.yaml --states states.csv -o mc.h5")
    stored = arrays("mc.h5")
    assert stored["initial_states"][:, 0].tolist() == [20000, 7000, 21000]
    assert stored["reentered"].tolist() == [False, True, False]
    assert "1 of 3 samples re-entered" in outcome.stderr
    np.testing.assert_allclose(mfup_json("show mc.h5")["mean"], stored["states"][[0, 2]].mean(axis=0))
    assert "leave -n out" in refusal("montecarlo sat.yaml --states states.csv -n 5")


@pytest.mark.parametrize(("row", "has_mean"), [(ORBIT, True), (FALLING, False)])
def test_figures_that_do_not_exist_are_null(row, has_mean):
    Path("states.csv").write_text(row)
    document = mfup_json("montecarlo sat.yaml --states states.csv")
    assert document["covariance"] is None and (document["mean"] is not None) == has_mean
    assert "nan" not in mfup("show outputs/sat-mc.h5").stdout


def test_states_in_metres_are_refused_by_file():
    Path("states.csv").write_text("20000,0,0,0,4000,2000\n")
    assert "states.csv" in refusal("montecarlo sat.yaml --states states.csv")


def test_moments_keep_their_digits_for_a_narrow_distant_cloud():
    offsets = np.random.default_rng(0).integers(-1000, 1000, (5000, 6)) * 2.0**-30  # exact beside 42164
    chunks = [np.full((3, 6), np.nan), *np.array_split(42164 + offsets, [1, 1, 900])]
    moments = sample_moments(chunks)
    assert moments.survivors == 5000
    np.testing.assert_allclose(moments.covariance, np.cov(offsets.T), rtol=1e-10)
