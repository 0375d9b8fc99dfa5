"""Compilation with numba, and a disk cache that stays true.

numba's own cache looks only at the file of the entry point and lies beside it. Ours is keyed by every
source file that holds compiled code, and lies in the user's cache folder, so a read-only install works.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import caching, event
from numba.core.runtime import rtsys
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
_MARKS = (b"numerics.jit", b"numerics.lanes", b"import numba", b"from numba", b"# Compiled code reads")


class _Cache(caching.FunctionCache):
    """numba's own imports the whole compiler before it loads anything, which is a fifth of a short run.

    Our finished code needs only the runtime. On a miss, the compiler sets itself up.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def compiled(function: Function) -> Function:
    """An entry point into machine code. It releases the GIL, so threads run it in parallel."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    if folder := _cache_folder():
        # numba picks the folder when a cache is made, so other users of numba keep their own.
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher._cache = _Cache(function)
        finally:
            numba.config.CACHE_DIR = previous
    return cast(Function, dispatcher)


def generic(function: Function) -> Function:
    """An ordinary Python function that compiled code can call too. There it may not allocate.

    It is always inlined: a call could bind to a copy with other rounding in the run that compiles it.
    """
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function))


@contextmanager
def on_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once, if anything inside the block has to be compiled."""

    class Once(event.Listener):
        announced = False

        def on_start(self, _: Any) -> None:
            if not self.announced:
                self.announced = True
                announce()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Once()):
        yield


@cache
def _cache_folder() -> Path | None:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        if any(mark in source for mark in _MARKS):
            digest.update(source)
    for root in _cache_roots():
        folder = root / digest.hexdigest()[:16]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "mfup"
    yield platformdirs.user_cache_path("mfup")
    if hasattr(os, "getuid"):
        # Cached code gets executed, so in the shared temporary folder only a private one will do.
        private = Path(tempfile.gettempdir()) / f"mfup-{os.getuid()}"
        try:
            private.mkdir(mode=0o700, exist_ok=True)
            status = private.lstat()
        except OSError:
            return
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private
