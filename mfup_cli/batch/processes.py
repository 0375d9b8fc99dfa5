"""A pool of processes on this machine, in which one's death costs only its own task.

`ProcessPoolExecutor` fails every task when one process dies, and its processes outlive a killed parent.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any

from mfup_cli.batch.executors import Pool, Value, WorkerDied

_TRIES = 2


class Processes(Pool):
    """Each of `count` threads hands its tasks to a process of its own, which starts when first needed."""

    def __init__(self, count: int) -> None:
        self._count, self._threads = count, ThreadPoolExecutor(count)
        self._processes: dict[int, subprocess.Popen[bytes]] = {}  # by thread
        self._lock, self._closed = threading.Lock(), False

    def room(self) -> int:
        return 2 * self._count  # so that no process waits while a result is written

    def submit(self, fn: Callable[..., Value], /, *args: Any, **kwargs: Any) -> Future[Value]:
        return self._threads.submit(self._run, partial(fn, *args, **kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Whatever is still running is abandoned."""
        with self._lock:
            self._closed = True
            for process in self._processes.values():
                process.kill()
        self._threads.shutdown(cancel_futures=True)
        for thread in list(self._processes):
            self._end(thread)

    def _run(self, task: Callable[[], Value]) -> Value:
        thread = threading.get_ident()
        for _ in range(_TRIES):
            with self._lock:
                if self._closed:
                    break
                process = self._processes[thread] = self._processes.get(thread) or _start()
            assert process.stdin and process.stdout
            try:
                pickle.dump(pickle.dumps(task), process.stdin)
                process.stdin.flush()
                value, error = pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                self._end(thread)
                continue
            if error:
                raise error
            return value
        raise WorkerDied

    def _end(self, thread: int) -> None:
        with self._lock:
            process = self._processes.pop(thread)
        with suppress(OSError), process:  # closes the pipes, and waits
            process.kill()


def _start() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,  # Ctrl-C is for the parent
    )


def _serve() -> None:
    """Answer the tasks on standard input. Its end means that the parent is gone, so stop even mid-task."""
    tasks: SimpleQueue[bytes] = SimpleQueue()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a stray print must not spoil an answer

    def listen() -> None:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                tasks.put(pickle.load(sys.stdin.buffer))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            try:
                answer = pickle.dumps((pickle.loads(tasks.get())(), None))
            except Exception as error:
                answer = pickle.dumps((None, error))
            answers.write(answer)
            answers.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()
