"""Start-up, and the ways in which a command ends."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from command_line import ended, files, mfup, refusal, started, write_scenario

from mfup_cli import __version__
from mfup_cli.commands.main import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_scenario()


def modules_loaded_by(command):
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
    with started(command, report) as process:
        status, _, lines = ended(process)
    assert status == 0
    return set(lines[-1].split())


@pytest.mark.parametrize("command", ["", *main.list_commands(None)])
def test_help_loads_nothing_heavy(command):
    assert not modules_loaded_by(f"{command} --help") & {"numpy", "rich", "yaml", "pydantic"}


def test_propagate_loads_only_what_it_needs():
    assert not modules_loaded_by("propagate sat.yaml") & {"matplotlib", "dask", "rich", "scipy.optimize"}


def test_module_runs_as_the_command():
    printed = subprocess.check_output([sys.executable, "-m", "mfup_cli", "--version"], text=True)
    assert printed == f"mfup {__version__}\n"


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("propogate sat.yaml", "did you mean propagate?"),
        ("propagate", "SCENARIO"),
        ("propagate sat.yaml --workers 0", "--workers"),
        ("propagate sat.yaml --jsno", "--json"),
        ("propagate missing.yaml --json", "missing.yaml: no such file"),
        ("propagate sat.yaml --set duration", "KEY=VALUE"),
        ("propagate sat.yaml --set durration=1h", "did you mean duration?"),
        ("propagate sat.yaml -o .", "folder"),
        ("propagate sat.yaml -o sat.yaml/x.h5", "one of its folders is a file"),
        ("montecarlo sat.yaml -n 0", "from 1 to"),
        ("montecarlo sat.yaml -n 1e12", "from 1 to"),
        ("montecarlo sat.yaml -n 2.5", "whole number"),
        ("montecarlo sat.yaml --seed -1", "seed"),
        ("compare sat.yaml", "reference"),
        ("show sat.yaml", "not an mfup result"),
        ("export x.h5 -o x.txt", ".opm, .oem or .csv"),
        ("build-library --components 1", "from 2 to 39"),
        ("batch sat.yaml --vary duration", "KEY=V1,V2"),
        ("batch sat.yaml --vary durration=1h,2h", "did you mean duration?"),
        ("batch sat.yaml --vary duration=1h --vary duration=2h", "twice"),
        ("batch sat.yaml --out-dir sat.yaml", "one of its folders is a file"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(command, said):
    assert said in refusal(command)
    assert files() == ["sat.yaml"]


def test_inputs_are_never_overwritten():
    mfup("propagate sat.yaml -o result.h5")
    Path("result.h5").rename("result.csv")
    mfup("export result.csv -o sat.opm")
    mfup("build-library -o library.yaml")
    Path("named.yaml").write_text("duration: 1 h\nstate: {file: sat.opm}\nloads: {library: library.yaml}\n")
    Path("states.csv").write_text("20000,0,0,0,4,2\n")
    Path("link.h5").symlink_to("sat.yaml")
    before = {name: Path(name).read_bytes() for name in files()}
    for command in (
        "propagate sat.yaml -o ./sat.yaml",
        "propagate sat.yaml -o link.h5",
        "propagate named.yaml -o sat.opm",
        "propagate named.yaml -o library.yaml",
        "montecarlo sat.yaml --states states.csv -o states.csv",
        "export result.csv -o result.csv",
    ):
        assert "this is an input" in refusal(command)
    assert {name: Path(name).read_bytes() for name in files()} == before


def test_output_is_checked_before_computing_and_memory_errors_get_one_line(monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    monkeypatch.setattr("mfup_cli.propagation.propagate.propagate", exhausted)
    assert "folder" in refusal("propagate sat.yaml -o .")
    assert "out of memory" in refusal("propagate sat.yaml", status=1)


def test_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    with started("build-library", stdout=writer) as process:
        os.close(writer)
        assert ended(process) == (141, None, [])
    assert Path("outputs/library-3.yaml").is_file()


def test_ascii_terminal_gets_escapes_and_no_progress_in_its_output():
    write_scenario(extra="name: Ørsted\n")
    screen, line = os.openpty()
    environment = os.environ | {"PYTHONIOENCODING": "ascii", "TERM": "xterm"}
    with started("propagate sat.yaml", stderr=line, env=environment) as process:
        os.close(line)
        shown = b""
        with os.fdopen(screen, "rb", buffering=0) as stream, suppress(OSError):
            while block := stream.read(4096):
                shown += block
        printed = process.stdout.read()
        assert process.wait() == 0
    assert printed.startswith("\\xd8rsted: ") and "\x1b" not in printed
    assert b"writing" in shown and shown.isascii()
