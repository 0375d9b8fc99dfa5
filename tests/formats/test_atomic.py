import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from mfup_cli.errors import ComputationError, InputError
from mfup_cli.formats.atomic import check_writable, write_text, written_whole

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, limits and modes")


@pytest.fixture
def earlier(tmp_path):
    (tmp_path / "result.h5").write_text("earlier")
    return tmp_path / "result.h5"


def run(code, path):
    start = "import os, sys; from mfup_cli.formats.atomic import *; path = sys.argv[1]\n"
    return subprocess.run([sys.executable, "-c", start + code, path], capture_output=True, text=True)


def test_makes_folders_and_leaves_only_the_file(tmp_path):
    path = tmp_path / "a" / "b" / ("x" * 250 + ".png")
    with written_whole(path) as draft:
        draft.write_text("new")
        assert draft.suffix == ".png" and not path.exists()
    assert path.read_text() == "new" and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt),
        (OSError(errno.ENOSPC, "a long\nreport"), ComputationError),
        (RuntimeError("unable to flush, errno = 28, error message"), ComputationError),
        (ConnectionResetError(), ConnectionResetError),
    ],
)
def test_a_fault_leaves_the_earlier_file(earlier, fault, raised):
    with pytest.raises(raised) as caught, written_whole(earlier) as draft:
        draft.write_text("half")
        raise fault
    assert "\n" not in str(caught.value)
    assert earlier.read_text() == "earlier" and list(earlier.parent.iterdir()) == [earlier]


@posix_only
def test_a_real_lack_of_room(earlier):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))\n"
    assert "free some space" in run(limit + "write_text(path, 'x' * 5000)", earlier).stderr
    assert earlier.read_text() == "earlier" and list(earlier.parent.iterdir()) == [earlier]


@posix_only
def test_the_next_writer_sweeps_up_after_a_kill(earlier):
    run("with written_whole(path) as draft: draft.write_text('half'); os.kill(os.getpid(), 9)", earlier)
    assert earlier.read_text() == "earlier" and len(list(earlier.parent.iterdir())) == 2
    write_text(earlier, "new")
    assert list(earlier.parent.iterdir()) == [earlier]


def test_writers_of_one_file_do_not_disturb_each_other(earlier):
    texts = [str(number) * 100 for number in range(60)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda text: write_text(earlier, text), texts))
    assert earlier.read_text() in texts and list(earlier.parent.iterdir()) == [earlier]


@posix_only
def test_permissions_and_links_are_kept(earlier, tmp_path):
    write_text(tmp_path / "new", "")
    assert (tmp_path / "new").stat().st_mode == earlier.stat().st_mode
    earlier.chmod(0o640)
    (tmp_path / "link").symlink_to(earlier)
    write_text(tmp_path / "link", "new")
    assert earlier.read_text() == "new" and earlier.stat().st_mode & 0o777 == 0o640


@posix_only
def test_unusable_paths_are_refused_before_any_work(earlier, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    causes = {
        tmp_path: "folder",
        f"{tmp_path}/new/": "folder",
        earlier / "x.h5": "one of its folders is a file",
        tmp_path / "pipe": "pipe",
        tmp_path / ("x" * 300): "too long",
    }
    for path, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            check_writable(path)
    check_writable(tmp_path / "a" / "b" / "x.h5")
    check_writable(earlier)
    assert sorted(os.listdir(tmp_path)) == ["pipe", "result.h5"] and earlier.read_text() == "earlier"
