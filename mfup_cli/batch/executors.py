"""One loop that feeds tasks to any `concurrent.futures.Executor`, a bounded number at a time."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from itertools import islice
from typing import Any, TypeVar

from mfup_cli.errors import ComputationError

Key = TypeVar("Key")
Value = TypeVar("Value")

_POLL_S = 1.0


class Pool(Executor):
    """An executor that says how much it can take. Tasks may travel, so they must pickle."""

    def room(self) -> int:
        """How many tasks to keep submitted. Raises where the pool has stopped working."""
        raise NotImplementedError

    def outcome(self, future: Future[Value]) -> Value | Exception:
        """A finished task's value or error. Raises where the fault is the pool's."""
        try:
            return future.result()
        except Exception as error:
            return error


class Here(Pool):
    """Runs each task at once in the caller's thread, where Ctrl-C reaches it."""

    def room(self) -> int:
        return 1

    def submit(self, fn: Callable[..., Value], /, *args: Any, **kwargs: Any) -> Future[Value]:
        future: Future[Value] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


class WorkerDied(ComputationError):
    def __init__(self) -> None:
        super().__init__(
            "its process died each time it was tried, perhaps for want of memory: use fewer workers, or ask "
            "for fewer kernels or output times"
        )


def outcomes(
    pool: Pool, tasks: Iterable[tuple[Key, Callable[[], Value]]], in_order: bool = False
) -> Iterator[tuple[Key, Value | Exception]]:
    """Each task's key with its value or error, once, as they finish. `tasks` is read only as room allows."""
    waiting = iter(tasks)
    running: dict[Future[Value], Key] = {}
    while True:
        for key, task in islice(waiting, max(pool.room() - len(running), 0)):
            running[pool.submit(task)] = key
        if not running:
            return
        watched = list(islice(running, 1 if in_order else None))
        for future in wait(watched, _POLL_S, FIRST_COMPLETED).done:
            yield running.pop(future), pool.outcome(future)
