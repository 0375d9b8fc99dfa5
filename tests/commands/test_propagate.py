"""propagate, show, compare and build-library."""

import re
from pathlib import Path

import numpy as np
import pytest
from command_line import assert_same_arrays, files, mfup, mfup_json, refusal, write_scenario

from mfup_cli import load


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_scenario()


def test_json_holds_the_promised_fields_and_show_repeats_it():
    document = mfup_json("propagate sat.yaml")
    promised = (
        "nu_single converged estimated_position_rmse_m estimated_divergence forces trajectories seconds"
    )
    assert all(document[field] is not None for field in promised.split())
    result = load(document["output"])
    assert (document["output"], document["kernels"]) == ("outputs/sat.h5", len(result.weights))
    assert (document["mean"], document["covariance"]) == (result.mean.tolist(), result.covariance.tolist())
    assert mfup_json("show outputs/sat.h5") == document


def test_summary_fits_80_columns_and_show_repeats_it(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    printed = mfup("propagate sat.yaml --set every=20min").stdout
    assert max(map(len, printed.splitlines())) <= 80
    assert "gravity 2x2" in printed and "2021-01-01T06:00:00" in printed and "12 of the 18 times" in printed
    assert mfup("show outputs/sat.h5").stdout == printed


@pytest.mark.parametrize("element_set", ["cartesian", "alternate-mean"])
def test_printed_spread_is_that_of_samples_along_the_orbit(element_set):
    printed = mfup(f"propagate sat.yaml --set element_set={element_set}").stdout
    sigmas_km = [float(cell) for cell in re.findall(r"position, km(.*)", printed)[1].split()]
    mfup("montecarlo sat.yaml")
    states = load("outputs/sat-mc.h5").states
    position, velocity = states.mean(axis=0).reshape(2, 3)
    normal = np.cross(position, velocity)
    axes = [axis / np.linalg.norm(axis) for axis in (position, np.cross(normal, position), normal)]
    assert sigmas_km == pytest.approx([np.std(states[:, :3] @ axis) for axis in axes], rel=0.03)


def test_missed_tolerance_warns_and_fails_only_when_strict():
    command = "propagate sat.yaml --set tolerance.max_kernels=1"
    lenient = mfup(command)
    assert "NOT CONVERGED" in lenient.stdout and "warning: the tolerance is not met" in lenient.stderr
    assert mfup_json(f"{command} --strict -o strict.h5", status=1)["converged"] is False
    assert not load("strict.h5").report.converged
    mfup("propagate sat.yaml --strict")


def test_reentry_of_the_mean_is_a_failed_computation():
    line = refusal(
        "propagate sat.yaml --set state.keplerian.e=0.678 --set duration=1d --set forces.drag=none", 1
    )
    assert "re-enters" in line and files() == ["sat.yaml"]


def test_bundled_example_is_announced_once():
    assert mfup("propagate meo.yaml --set duration=60s").stderr.count("bundled example") == 1


@pytest.mark.parametrize(
    "command", ["propagate sat.yaml", "propagate meo.yaml", "montecarlo sat.yaml -n 9000"]
)
def test_results_do_not_depend_on_workers(command):
    mfup(f"{command} --workers 1 -o one.h5")
    mfup(f"{command} --workers 3 -o three.h5")
    assert_same_arrays("one.h5", "three.h5")


def test_a_name_stays_text_and_stays_in_the_folder():
    write_scenario(extra='name: "../[red]x\\e[2J"\n')
    outcome = mfup("propagate sat.yaml")
    (written,) = Path("outputs").iterdir()
    assert files() == ["outputs", written.as_posix(), "sat.yaml"]
    assert "[red]x" in outcome.stdout and "\x1b" not in outcome.output


def test_compare_ranks_results_against_samples():
    mfup("propagate sat.yaml -o split.h5")
    mfup("propagate sat.yaml --set taylor.order=1 -o linear.h5")
    mfup("montecarlo sat.yaml -n 4000 -o mc.h5")
    split, linear = mfup_json("compare split.h5 linear.h5 mc.h5")
    assert (split["result"], linear["result"]) == ("split.h5", "linear.h5")
    samples = load("mc.h5")
    errors = load("split.h5").evaluate(samples.initial_states) - samples.states
    assert split["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2, axis=0)))
    assert split["position_rmse_m"] < linear["position_rmse_m"]
    assert split["divergence"] < 0.03 < linear["divergence"]
    assert mfup("compare split.h5 mc.h5").stdout.count("sampling error") == 2

    same, other = mfup_json("compare split.h5 linear.h5 split.h5")
    assert same["l2"] < 1e-9 * same["lam"] < other["l2"]
    assert "L2" in mfup("compare linear.h5 split.h5").stdout


def test_compare_names_both_files_where_they_do_not_match():
    mfup("propagate sat.yaml -o a.h5")
    mfup("montecarlo sat.yaml -n 100 --set duration=1h -o short.h5")
    mfup("montecarlo sat.yaml -n 100 --set forces.moon=true -o moon.h5")
    assert "a.h5 against short.h5: their spans differ" in refusal("compare a.h5 short.h5")
    assert "name them last" in refusal("compare moon.h5 a.h5")
    assert "a.h5 against moon.h5: their forces differ" in mfup("compare a.h5 moon.h5").stderr


def test_built_library_is_the_papers_and_a_scenario_takes_it():
    library = mfup_json("build-library")
    assert library["weights"] == pytest.approx([0.2252246853, 0.5495506295, 0.2252246853], abs=1e-6)
    assert (library["means"][2], library["sigma"]) == pytest.approx((1.0575150486, 0.6715664865), abs=1e-6)
    five = mfup_json("build-library --components 5 --preserve-variance -o five.yaml")
    assert np.dot(five["weights"], np.square(five["means"])) + five["sigma"] ** 2 == pytest.approx(1)
    run = "propagate sat.yaml --set loads.library=five.yaml --set loads.n_max=1 --set loads.eps_nu=1e-9"
    assert mfup_json(run)["kernels"] == 5


def test_the_ideal_world_says_what_it_leaves_out_where_drag_matters():
    def words(*settings):
        command = ["propagate", "real.yaml", "--set", "duration=6h", "--set", "forces.gravity_degree=4"]
        return " ".join(mfup([*command, *(word for s in settings for word in ("--set", s))]).stdout.split())

    ideal = words("world=ideal")
    assert "not against reality" in ideal and "the air's error, which could be 4" in ideal
    assert "`world: real`" in ideal
    assert "Left out" not in words("world=ideal", "forces.drag=none")
    assert "Left out" not in (real := words()) and "space weather observed" in real


def test_json_is_cartesian_too_whatever_the_element_set():
    cartesian, elements = (
        mfup_json(f"propagate sat.yaml --set element_set={name}") for name in ("cartesian", "alternate-mean")
    )
    assert (cartesian["world"], cartesian["mean_gcrf"]) == ("ideal", cartesian["mean"])
    assert elements["mean_gcrf"] == pytest.approx(cartesian["mean"], abs=0.01)
    assert elements["sigma_rtn_m"] == pytest.approx(cartesian["sigma_rtn_m"], rel=0.01)
    assert sum(s**2 for s in elements["sigma_rtn_m"]) == pytest.approx(
        1e6 * sum(elements["covariance_gcrf"][i][i] for i in range(3))
    )
