"""Ways for tests to run mfup in the current folder, and a small scenario to run."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
from click.testing import CliRunner

from mfup_cli.commands.main import main

SCENARIO = """\
epoch: 2021-01-01T00:00:00Z
duration: 6 h
state:
  keplerian: {a_km: 20000, e: 0.1, i_deg: 40, raan_deg: 10, argp_deg: 20, mean_anomaly_deg: 30}
uncertainty: {sigma_position_km: [1, 1, 1], sigma_velocity_m_s: [1, 1, 1]}
forces: {gravity_degree: 2, sun: false, moon: false}
"""


def write_scenario(path="sat.yaml", extra=""):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(SCENARIO + extra, encoding="utf-8")


def words(command):
    return command.split() if isinstance(command, str) else [str(word) for word in command]


def mfup(command, status=0):
    """In this process, which is quick."""
    outcome = CliRunner().invoke(main, words(command), catch_exceptions=False)
    assert outcome.exit_code == status, outcome.output
    return outcome


def mfup_json(command, status=0):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(mfup([*words(command), "--json"], status).stdout, parse_constant=refuse)


def refusal(command, status=2):
    """The one line of a command that fails."""
    outcome = mfup(command, status)
    (line,) = messages(outcome.stderr)
    assert line.startswith("error: ") and not outcome.stdout
    return line


def messages(stderr):
    return [line for line in stderr.splitlines() if not line.startswith("Compiling")]


@contextmanager
def started(command, before="", **options):
    """As a process of its own, after the Python statements `before`."""
    code = f"{before}\nfrom mfup_cli.commands.main import main\nmain()"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code, *words(command)], **pipes | options) as process:
        try:
            yield process
        finally:
            process.kill()


def ended(process):
    """The exit status, standard output, and the lines of standard error."""
    stdout, stderr = process.communicate(timeout=180)
    return process.returncode, stdout, messages(stderr)


def wait_until(condition, process=None):
    deadline = time.monotonic() + 180
    while not (found := condition()):
        assert time.monotonic() < deadline
        assert process is None or process.poll() is None, process.communicate()
        time.sleep(0.005)
    return found


def arrays(path):
    """Every dataset of a file, by name."""
    with h5py.File(path) as file:
        names = []
        file.visit(names.append)
        return {name: file[name][()] for name in names if isinstance(file[name], h5py.Dataset)}


def assert_same_arrays(path, other):
    np.testing.assert_equal(arrays(path), arrays(other))


def files(folder="."):
    """Hidden ones too."""
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*"))
