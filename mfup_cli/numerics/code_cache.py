"""A disk cache of machine code that stays true, and that can never fail a run.

numba's own cache looks only at the file of the entry point, lies beside it, and raises where a file is
damaged or the disk is full. Ours is keyed by every source file that holds compiled code, and lies in the
user's cache folder, so a read-only install works.
"""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

_MARKS = (b"numerics.jit", b"numerics.lanes", b"import numba", b"from numba", b"# Compiled code reads")
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class CodeCache(caching.NullCache):
    """A file for each signature of a function. It starts with a checksum, since damaged code would crash."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The stored code, or None where it is absent or unusable, and so has to be compiled again."""
        # Finished code needs only the runtime. Setting up the whole compiler would be a fifth of a short run.
        rtsys.initialize(target_context)
        with suppress(Exception):
            content = self._path(sig, target_context.codegen()).read_bytes()
            checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(pickled).digest():
                stored_sig, parts = pickle.loads(pickled)
                if stored_sig == sig:
                    return compiler.CompileResult._rebuild(target_context, *parts)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Store the code if the disk takes it."""
        if cres.library.has_dynamic_globals:  # it holds addresses that only this process has
            return
        pickled = serialize.dumps((sig, cres._reduce()))
        with suppress(OSError):
            path = self._path(sig, cres.codegen)
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{os.urandom(8).hex()}.part")
            try:
                draft.write_bytes(hashlib.sha256(pickled).digest() + pickled)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def _path(self, sig: Any, codegen: Any) -> Path:
        if (folder := _cache_folder()) is None:
            raise FileNotFoundError("no cache folder can be written")
        function, source = self._function, Path(self._function.__code__.co_filename)
        tools = (sys.implementation.cache_tag, numba.__version__, codegen.magic_tuple())
        digest = hashlib.sha256(repr((source, function.__code__.co_firstlineno, str(sig), tools)).encode())
        digest.update(source.read_bytes())
        digest.update(serialize.dumps([cell.cell_contents for cell in function.__closure__ or ()]))
        return folder / f"{source.stem}.{function.__name__}-{digest.hexdigest()[:24]}.nbc"


@cache
def _cache_folder() -> Path | None:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        if any(mark in source for mark in _MARKS):
            digest.update(source)
    for root in _cache_roots():
        folder = root / digest.hexdigest()[:16]
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "mfup"
    with suppress(RuntimeError, KeyError):  # a user without a home folder
        yield platformdirs.user_cache_path("mfup")
    if hasattr(os, "getuid"):
        # Cached code gets executed, so in the shared temporary folder only a private one will do.
        try:
            private = Path(tempfile.gettempdir()) / f"mfup-{os.getuid()}"
            private.mkdir(mode=0o700, exist_ok=True)
            status = private.lstat()
        except OSError:
            return
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private
