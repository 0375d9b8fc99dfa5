"""No format is written under another's ending."""

from pathlib import Path

import h5py
import pytest
from command_line import files, mfup, refusal, write_scenario

from mfup_cli import InputError, load_scenario, monte_carlo, propagate


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_scenario()


@pytest.mark.parametrize(
    "name", ["old.opm", "x.CSV", "a.h5.oem", "a.tle", "a.txt", "a.png", ".json", "a.xml."]
)
@pytest.mark.parametrize("command", ["propagate sat.yaml", "montecarlo sat.yaml -n 10", "build-library"])
def test_file_of_another_format_is_kept(command, name):
    Path(name).write_text("the user's own")
    assert "stands for" in refusal(f"{command} -o {name}")
    assert Path(name).read_text() == "the user's own"
    assert files() == sorted([name, "sat.yaml"])


def test_each_refusal_names_its_own_mend():
    assert "end the name in .h5, and convert that file with 'mfup export'" in refusal(
        "propagate sat.yaml -o a.opm"
    )
    assert "end the name in .h5" in refusal("propagate sat.yaml -o a.yaml")
    assert "end the name in .yaml" in refusal("build-library -o a.h5")


@pytest.mark.parametrize("name", ["a.hdf5", "a", "opm", "run.2", "a.opm.h5", "a.dat"])
def test_ending_that_names_no_other_format_gets_hdf5(name):
    mfup(f"propagate sat.yaml --set duration=60s -o {name}")
    assert h5py.is_hdf5(name)


def test_link_cannot_hide_an_ending():
    Path("old.opm").write_text("the user's own")
    Path("latest.h5").symlink_to("old.opm")
    assert "link" in refusal("propagate sat.yaml -o latest.h5")
    assert Path("old.opm").read_text() == "the user's own"


def test_python_save_keeps_a_file_of_another_format():
    scenario = load_scenario("sat.yaml", {"duration": "60 s"})
    Path("old.opm").write_text("the user's own")
    for computed in (propagate(scenario), monte_carlo(scenario, 10)):
        with pytest.raises(InputError, match=r"\.opm stands for"):
            computed.save("old.opm")
    assert Path("old.opm").read_text() == "the user's own"
    assert files() == ["old.opm", "sat.yaml"]
