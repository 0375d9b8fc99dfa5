"""A Dask cluster as a pool. Tasks and their results travel over its network, so it needs no shared disk."""

import pickle
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pkgutil import resolve_name
from typing import Any

from mfup_cli.batch.executors import Pool, Value, WorkerDied
from mfup_cli.errors import ComputationError, InputError
from mfup_cli.version import __version__

CONNECT_S = 4
PATIENCE_S = 60  # with a scheduler that is silent, or that has no workers

_VERSION = "mfup_cli.version:__version__"


class OtherVersion(InputError):
    """A worker's results could differ from ours."""


class Cluster(Pool):
    """Dask itself gives the tasks of a dead worker to the others."""

    def __init__(self, address: str, warn: Callable[[str], None]) -> None:
        self._address, self._warn = address, warn
        self._client = _connect(address)
        self._executor = self._client.get_executor(pure=False)
        self._threads, self._asked_s, self._empty_since_s = 0, -float("inf"), float("inf")
        try:
            versions = self._ask(self._client.run, resolve_name, _VERSION, on_error="return")
            for worker, version in versions.items():
                if not isinstance(version, OSError):  # a worker that has just died
                    _require_same(__version__, version, f"the worker at {worker}")
        except BaseException:
            self.shutdown()
            raise

    def room(self) -> int:
        now_s = time.monotonic()
        if now_s - self._asked_s > 1:
            self._threads, self._asked_s = sum(self._ask(self._client.nthreads).values()), now_s
        if self._threads:
            self._empty_since_s = float("inf")
        elif self._empty_since_s > now_s:
            self._empty_since_s = now_s
            self._warn(f"the scheduler at {self._address} has no workers; waiting up to {PATIENCE_S} s")
        elif now_s - self._empty_since_s > PATIENCE_S:
            raise self._stopped("has no workers: start some with 'dask worker ADDRESS'")
        return 2 * self._threads + 2

    def submit(self, fn: Callable[..., Value], /, *args: Any, **kwargs: Any) -> Future[Value]:
        # As bytes, so that the scheduler loads none of our numerics, and a worker checks its version first.
        task = pickle.dumps(partial(fn, *args, **kwargs))
        try:
            return self._executor.submit(_run_task, __version__, task)
        except Exception as error:  # Dask raises the base class once its client has closed
            raise self._lost() from error

    def outcome(self, future: Future[Value]) -> Value | Exception:
        from distributed import KilledWorker

        if future.cancelled():
            raise self._lost()
        outcome = super().outcome(future)
        if isinstance(outcome, OtherVersion):
            raise outcome
        return WorkerDied() if isinstance(outcome, KilledWorker) else outcome

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """The scheduler drops the tasks of a client that leaves."""
        with suppress(Exception):
            self._client.close(timeout=CONNECT_S)

    def _ask(self, question: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        try:
            return question(*args, callback_timeout=PATIENCE_S, **kwargs)
        except Exception as error:
            raise self._lost() from error

    def _lost(self) -> ComputationError:
        return self._stopped("no longer answers: start it again")

    def _stopped(self, why: str) -> ComputationError:
        return ComputationError(f"the scheduler at {self._address} {why}, then repeat this command to go on")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install it with pip install 'mfup[cluster]'") from None
    form = "give the address that 'dask scheduler' prints, like tcp://HOST:8786"
    if not address.strip():
        raise InputError(f"--scheduler is empty; {form}")
    try:
        return Client(address.strip(), timeout=CONNECT_S, set_as_default=False, name="mfup")
    except OSError:
        raise InputError(
            f"no Dask scheduler answers at {address}; check the address, and that it is running"
        ) from None
    except Exception as error:
        cause = " ".join(str(error).split())[:150]
        raise InputError(f"cannot use the scheduler at {address} ({cause}); {form}") from None


def _run_task(version: str, task: bytes) -> Any:
    """On a worker, which may have joined after the first check."""
    _require_same(version, resolve_name(_VERSION), "a worker")
    return pickle.loads(task)()


def _require_same(wanted: str, found: object, worker: str) -> None:
    if found != wanted:
        has = f"mfup {found}" if isinstance(found, str) else "no mfup"
        raise OtherVersion(f"{worker} has {has}, but this is mfup {wanted}: install that on every worker")
