"""Orbit files that come through a pipe, and files of several CDMs."""

import os
from pathlib import Path

import pytest
from command_line import mfup, mfup_json, started

from mfup_cli import load_scenario

DATA = Path(__file__).parents[1] / "data/orbits"
OPM, CDM = ((DATA / name).read_text() for name in ("heron.opm", "heron.cdm"))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def pipe():
    reader, writer = os.pipe()
    os.write(writer, OPM.encode())
    os.close(writer)
    yield f"/dev/fd/{reader}"
    os.close(reader)


def test_python_reads_a_pipe(pipe):
    piped, filed = (load_scenario(path, {"duration": "60 s"}) for path in (pipe, DATA / "heron.opm"))
    assert piped.state_gcrf.tolist() == filed.state_gcrf.tolist()


def test_sweep_reads_a_pipe_for_each_of_its_runs(pipe):
    Path("sat.yaml").write_text(f"state: {{file: {pipe}}}\n")
    runs = mfup_json("batch sat.yaml --vary duration=60s,120s --workers 1")
    assert [run["status"] for run in runs] == ["done", "done"]


def test_dash_is_standard_input():
    with started("propagate - --set duration=60s -o a.h5", stdin=-1) as process:
        process.communicate(OPM)
    assert mfup_json("show a.h5")["epoch"] == "2022-03-04T05:07:07.250000"


def test_no_cdm_of_a_file_is_passed_over():
    Path("two.cdm").write_text(CDM + CDM.replace("90001", "90007"))
    assert "several messages" in mfup("propagate two.cdm --set duration=60s").stderr
    names = [run["name"] for run in mfup_json("batch two.cdm --set duration=60s --workers 1")]
    assert len(names) == 4 and names[::2] == ["two-90001", "two-90007"]
