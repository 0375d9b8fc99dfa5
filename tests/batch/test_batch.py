import csv
import os
import signal
import time
from functools import partial
from pathlib import Path

import h5py
import psutil
import pytest
from command_line import (
    assert_same_arrays,
    ended,
    files,
    mfup,
    mfup_json,
    started,
    wait_until,
    write_scenario,
)

from mfup_cli import load
from mfup_cli.batch.executors import Here, WorkerDied, outcomes
from mfup_cli.batch.processes import Processes
from mfup_cli.batch.sweep import parse_sweep, planned_runs

BIRDS = Path(__file__).parents[1] / "data/orbits/birds.tle"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_scenario()


@pytest.fixture
def in_this_process(monkeypatch):
    """Spares the start of a process where that is not what is tested."""
    monkeypatch.setattr("mfup_cli.batch.processes.Processes", lambda _: Here())


def table(folder="outputs"):
    return list(csv.DictReader(Path(folder, "batch.csv").read_text(encoding="utf-8").splitlines()))


def test_sweep_on_processes_gives_what_propagate_gives():
    sweep = "--vary duration=2h,6h --vary uncertainty.sigma_position_km=[2,2,2],[1,1,1]"
    runs = mfup_json(f"batch sat.yaml {sweep} --set moments=cut4 --workers 2 --out-dir runs")
    assert [list(run["vary"].values()) for run in runs] == [
        [d, [s] * 3] for d in ("2h", "6h") for s in (2, 1)
    ]
    alone = mfup_json("propagate sat.yaml --set moments=cut4")
    assert runs[3]["output"] == "runs/sat_duration=6h_sigma_position_km=1_1_1.h5"
    assert_same_arrays(runs[3]["output"], alone["output"])
    assert all(runs[3][field] == alone[field] for field in alone.keys() - {"name", "output", "seconds"})
    assert [(row["duration"], int(row["kernels"])) for row in table("runs")] == [
        (run["vary"]["duration"], run["kernels"]) for run in runs
    ]


def test_failed_runs_do_not_stop_the_others(in_this_process):
    Path("outputs/sat_e=0.2.h5").mkdir(parents=True)
    command = "batch missing.yaml sat.yaml --set duration=1d --set forces.drag=none"
    runs = mfup_json(f"{command} --vary state.keplerian.e=0.678,2,0.2,0.1", status=1)
    assert ["error" in run for run in runs] == 7 * [True] + [False]
    assert (
        "no such file" in runs[0]["error"]
        and "re-enters" in runs[4]["error"]
        and "folder" in runs[6]["error"]
    )
    assert [row["error"] for row in table()] == [run.get("error", "") for run in runs]
    assert "missing.yaml: no such file" in mfup("batch missing.yaml", status=2).stderr


def test_only_finished_unchanged_runs_are_skipped(in_this_process):
    command = "batch sat.yaml --vary duration=1h,2h,3h,4h,5h"
    first = mfup_json(command)
    kept, missing, damaged, older, other = (Path(run["output"]) for run in first)
    written_ns = kept.stat().st_mtime_ns
    missing.unlink()
    damaged.write_bytes(damaged.read_bytes().replace(load(damaged).means.tobytes()[:8], bytes(8)))
    with h5py.File(older, "r+") as file:
        file.attrs["mfup_version"] = "0.0.1"
    other.write_bytes(kept.read_bytes())
    write_scenario(extra="# a comment changes nothing\n")

    second = mfup_json(command)
    assert [run["status"] for run in second] == ["skipped"] + 4 * ["done"]
    assert second[0] == first[0] | {"status": "skipped"} and kept.stat().st_mtime_ns == written_ns
    assert "5 skipped" in mfup(command).stdout
    assert "5 done" in mfup(f"{command} --set forces.moon=true").stdout


def test_catalogue_gives_a_result_for_each_object(in_this_process):
    lines = BIRDS.read_text().splitlines()
    Path("many.tle").write_text("\n".join([*lines[:3], lines[1], lines[2][:30], *lines[3:], *lines[:3]]))
    Path("many.yaml").write_text(
        "duration: 10 min\nstate: {file: many.tle}\nuncertainty: {sigma_position_km: [0.1, 0.1, 0.1]}\n"
    )
    runs = mfup_json("batch many.yaml", status=1)
    assert [run["status"] for run in runs] == ["done", "failed", "done", "done"]
    assert files("outputs") == ["batch.csv", "many-90001-2.h5", "many-90001.h5", "many-90003.h5"]
    assert load("outputs/many-90003.h5").scenario.object_name == "STORK 2"


def test_long_table_is_abridged_and_keeps_the_failures(in_this_process):
    durations = ",".join(f"{seconds}s" for seconds in range(1, 45))
    printed = mfup(f"batch sat.yaml --vary duration={durations},never", status=1).stdout
    assert "and 5 more" in printed and "sat_duration=never  failed" in printed
    assert len(table()) == 45


def test_no_two_runs_share_a_name():
    write_scenario("other/SAT.yaml")
    sweep = parse_sweep([f"spacecraft.name=a/b,a:b,../x,'p,q',{'x' * 300}1,{'x' * 300}2"])
    names = [run.name for run in planned_runs(["sat.yaml", "other/SAT.yaml", "sat.yaml"], {}, sweep)]
    assert len({name.lower() for name in names}) == len(names) == 18
    assert all("/" not in name and len(name) < 240 for name in names)


def test_text_stays_text_in_the_tables(in_this_process):
    write_scenario("=1+1.yaml", extra='name: "[bold]x"\n')
    assert "[bold]x" in mfup(["batch", "=1+1.yaml", "--vary", "spacecraft.name='@SUM(A1)'"]).stdout
    (row,) = table()
    assert (row["scenario"], row["spacecraft.name"]) == ("'=1+1.yaml", "'@SUM(A1)")


def test_dead_process_costs_only_its_own_task():
    tasks = [
        partial(time.sleep, 0.2),
        partial(os._exit, 9),
        partial(int, "x"),
        partial(print, "noise"),
        os.getpid,
    ]
    with Processes(2) as pool:
        found = dict(outcomes(pool, enumerate(tasks)))
    assert [type(found[place]) for place in range(5)] == [type(None), WorkerDied, ValueError, type(None), int]
    assert not psutil.pid_exists(found[4])


def test_tasks_are_read_only_as_there_is_room():
    read = []

    def tasks():
        for place in range(200):
            read.append(place)
            yield place, partial(abs, -place)

    with Processes(2) as pool:
        for done, (place, value) in enumerate(outcomes(pool, tasks(), in_order=True)):
            assert place == value == done and len(read) <= done + pool.room()
    assert len(read) == 200


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_stopped_batch_leaves_no_process_and_goes_on(number):
    command = f"batch sat.yaml --workers 1 --vary duration={','.join(f'{n}h' for n in range(1, 13))}"
    with started(command) as process:
        wait_until(lambda: list(Path().glob("outputs/*.h5")), process)
        (worker,) = psutil.Process(process.pid).children()
        process.send_signal(number)
        status, _, lines = ended(process)
    assert (status, len(lines)) == ((143, 1) if number == signal.SIGTERM else (-9, 0))
    wait_until(lambda: is_gone(worker))
    finished = len(list(Path().glob("outputs/*.h5")))
    assert [run["status"] for run in mfup_json(command)] == finished * ["skipped"] + (12 - finished) * [
        "done"
    ]
    assert len(files("outputs")) == 13
