"""The disk cache: used on a second run, renewed by an edit anywhere, never beside the source, never fatal."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mfup_cli
from mfup_cli.numerics import code_cache
from mfup_cli.numerics.jit import compiled, on_compile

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


def doubled(x):
    return 2 * x


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(code_cache, "_cache_folder", lambda: tmp_path / "cache")
    return tmp_path / "cache"


def has_to_compile():
    announced = []
    with on_compile(lambda: announced.append(True)):
        assert compiled(doubled)(1.5) == 3.0
    return bool(announced)


@pytest.mark.parametrize(
    "damaged",
    [lambda _: b"", lambda whole: whole[:-9], lambda whole: whole[:999] + bytes(512) + whole[999 + 512 :]],
    ids=["empty", "cut short", "a block of zeros"],
)
def test_damaged_code_is_compiled_again_and_replaced(folder, damaged):
    assert has_to_compile()
    (path,) = folder.iterdir()
    path.write_bytes(damaged(path.read_bytes()))
    assert [has_to_compile(), has_to_compile()] == [True, False]


def test_full_disk_costs_only_the_cache(folder, monkeypatch):
    def fill_up(path, _):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    assert has_to_compile()
    assert not list(folder.iterdir())


def test_file_in_the_folders_place_costs_only_the_cache(folder):
    folder.touch()
    assert [has_to_compile(), has_to_compile()] == [True, True]
