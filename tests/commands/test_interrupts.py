"""A signal ends a command even where Python itself cannot hear it."""

import signal
from pathlib import Path

import pytest
from command_line import ended, files, started, wait_until

# A call into C that releases the GIL and takes many minutes, as a compiled loop may.
STUCK = """
import hashlib, pathlib, threading
import mfup_cli.mixture.library_design as design
from mfup_cli.formats.atomic import written_whole

def endless():
    threading.Timer(0.1, pathlib.Path("running").touch).start()
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1, 6400)

def in_this_thread(*_):
    with written_whole("old.yaml"):
        endless()

def in_another_thread(*_):
    threading.Thread(target=endless).start()
    threading.Event().wait()
"""


@pytest.mark.parametrize(
    ("where", "number"), [("in_this_thread", signal.SIGINT), ("in_another_thread", signal.SIGTERM)]
)
def test_signal_ends_a_command_that_is_inside_compiled_code(tmp_path, monkeypatch, where, number):
    monkeypatch.chdir(tmp_path)
    Path("old.yaml").write_text("the user's own")
    with started("build-library -o old.yaml", f"{STUCK}\ndesign.design_library = {where}") as process:
        wait_until(Path("running").exists, process)
        process.send_signal(number)
        assert ended(process) == (128 + number, "", ["stopped, with no file half written"])
    assert (files(), Path("old.yaml").read_text()) == (["old.yaml", "running"], "the user's own")
