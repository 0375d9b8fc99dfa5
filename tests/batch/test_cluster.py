"""Against a real Dask scheduler and workers, on the loopback address, each in a folder of its own."""

import json
import logging
import os
import socket
import subprocess
import sys
import tempfile
from contextlib import chdir, contextmanager
from pathlib import Path

import psutil
import pytest
from command_line import (
    arrays,
    assert_same_arrays,
    ended,
    files,
    mfup,
    mfup_json,
    refusal,
    started,
    wait_until,
    write_scenario,
)

from mfup_cli.batch.cluster import OtherVersion, _run_task

distributed = pytest.importorskip("distributed")

BATCH = f"batch sat.yaml --vary duration={','.join(f'{hours}h' for hours in range(1, 21))}"
SAMPLES = "montecarlo sat.yaml -n 100000"

# Dask always opens an HTTP port, by default on every interface.
SERVE = """
import asyncio, distributed
{before}
async def serve():
    local = dict(host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0")
    async with distributed.{server}, **local) as node:
        print(node.address, flush=True)
        await node.finished()
asyncio.run(serve())
"""


@contextmanager
def node(server, before=""):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", SERVE.format(server=server, before=before)]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "DASK_TEMPORARY_DIRECTORY": folder}
        with subprocess.Popen(
            command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as process:
            try:
                process.address = process.stdout.readline().strip()
                assert {link.laddr.ip for link in psutil.Process(process.pid).net_connections()} == {
                    "127.0.0.1"
                }
                yield process
            finally:
                process.kill()
        assert not list(Path(folder).rglob("*.h5"))


def scheduler():
    return node("Scheduler(port=0")


def worker(address, before=""):
    return node(f"Worker({address!r}, nthreads=2, memory_limit=0", before)


@pytest.fixture(scope="module")
def address():
    with scheduler() as head, worker(head.address):
        yield head.address


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """What this machine alone gives."""
    folder = tmp_path_factory.mktemp("local")
    write_scenario(folder / "sat.yaml")
    with chdir(folder):
        mfup(f"{SAMPLES} -o mc.h5")
        mfup(f"{BATCH} --workers 1")
    return folder


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_scenario()
    yield
    logging.disable(logging.NOTSET)


def results():
    return list(Path().glob("outputs/*.h5"))


def chunks():
    return list(Path().glob(".*.chunks/*"))


def assert_batch_is_whole(runs, local):
    assert files("outputs") == files(local / "outputs")
    assert len({run["output"] for run in runs}) == len(runs) == 20
    for run in runs:
        assert_same_arrays(run["output"], local / run["output"])


def test_the_real_world_and_its_burns_give_the_same_on_a_worker(address):
    command = "batch satellite.yaml --set duration=3h --set manoeuvres.1.at=1h --workers 1"
    (here,), (there,) = (
        mfup_json(f"{command} {where}") for where in ("--out-dir here", f"--scheduler {address}")
    )
    assert_same_arrays(here["output"], there["output"])
    assert there["world"] == "real" and "folded/means" in arrays(there["output"])


@pytest.mark.parametrize("command", [BATCH, f"{SAMPLES} -o mc.h5"], ids=["batch", "montecarlo"])
def test_killed_worker_loses_and_doubles_nothing(address, local, command):
    with (
        worker(address) as doomed,
        distributed.Client(address, set_as_default=False) as client,
        started(f"{command} --scheduler {address} --json") as process,
    ):
        wait_until(lambda: client.processing()[doomed.address], process)
        doomed.kill()
        status, printed, lines = ended(process)
    assert (status, lines) == (0, [])
    if command == BATCH:
        assert_batch_is_whole(json.loads(printed), local)
    else:
        assert_same_arrays("mc.h5", local / "mc.h5")


def test_killed_batch_goes_on(address, local):
    with started(f"{BATCH} --scheduler {address}") as process:
        wait_until(results, process)
    finished = len(results())
    runs = mfup_json(f"{BATCH} --scheduler {address}")
    assert 0 < sum(run["status"] == "skipped" for run in runs) == finished < 20
    assert_batch_is_whole(runs, local)


def test_killed_montecarlo_goes_on(address, local):
    command = f"{SAMPLES} -o mc.h5 --scheduler {address}"
    with started(command) as process:
        wait_until(lambda: len(chunks()) > 2, process)
    assert "Resumed" in mfup(command).stderr
    assert_same_arrays("mc.h5", local / "mc.h5")
    assert files() == ["mc.h5", "sat.yaml"]


def test_failed_run_on_a_worker_is_reported(address):
    falling = "--set duration=1d --set forces.drag=none --vary state.keplerian.e=0.678,0.1"
    failed, done = mfup_json(f"batch sat.yaml {falling} --scheduler {address}", status=1)
    assert "re-enters" in failed["error"] and done["status"] == "done"


def test_worker_of_another_version_is_refused(address):
    with worker(address, "import mfup_cli.version; mfup_cli.version.__version__ = '0.0.1'"):
        assert "has mfup 0.0.1" in refusal(f"{BATCH} --scheduler {address}")
    assert files() == ["sat.yaml"]
    with pytest.raises(OtherVersion):  # as on a worker that joins later
        _run_task("0.0.1", b"")


def test_scheduler_without_workers_and_then_lost(monkeypatch):
    with scheduler() as head:
        monkeypatch.setattr("mfup_cli.batch.cluster.PATIENCE_S", 1)
        assert "start some" in mfup(f"{SAMPLES} --scheduler {head.address}", status=1).stderr
        with started(f"{BATCH} --scheduler {head.address}") as process:
            wait_until(lambda: "no workers" in process.stderr.readline(), process)
            head.kill()
            status, _, (line,) = ended(process)
    assert status == 1 and "no longer answers" in line


def test_unreachable_scheduler_gets_one_line():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with started(f"{BATCH} --scheduler {address}") as process:
            status, _, (line,) = ended(process)
    assert status == 2 and f"no Dask scheduler answers at {address}" in line


@pytest.mark.parametrize("address", ["", "nonsense://127.0.0.1:1", "tcp://127.0.0.1:port"])
def test_malformed_address_gets_one_line(address):
    assert "like tcp://HOST:8786" in refusal(["montecarlo", "sat.yaml", "--scheduler", address])


def test_missing_dask_gets_one_line(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install 'mfup[cluster]'" in refusal(f"{SAMPLES} --scheduler tcp://127.0.0.1:1")
