"""The disk cache: used on a second run, renewed by an edit anywhere, and never beside the source."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import mfup_cli

SCRIPT = """
import numpy as np
from mfup_cli.numerics.jit import on_compile
from mfup_cli.numerics.tape import recorded
with on_compile(lambda: print("compiling")):
    print(recorded(lambda x: [np.sin(x[0])])(np.array([[0.5]]))[0, 0].round(6))
"""


def test_cache_follows_edits_in_a_called_functions_file(tmp_path):
    package = shutil.copytree(
        Path(mfup_cli.__file__).parent, tmp_path / "mfup_cli", ignore=shutil.ignore_patterns("__pycache__")
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run():
        command = [sys.executable, "-B", "-c", SCRIPT]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        ).stdout.split()

    assert run() == ["compiling", "0.479426"]
    assert run() == ["0.479426"]
    lanes = package / "numerics" / "lanes.py"
    lanes.write_text(lanes.read_text().replace("-size, size)", "size, -size)"))
    assert run() == ["compiling", "-0.479426"]
    assert not list(package.rglob("*.nb[ic]"))
