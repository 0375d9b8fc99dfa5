"""The progress of one run, and the time that each of its stages takes."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

# It is called with the stage, the work done in it so far, and the whole of that work if it is known.
Progress: TypeAlias = Callable[[str, int, int | None], None]


class Clock:
    def __init__(self, progress: Progress | None = None) -> None:
        self.stage_seconds: dict[str, float] = {}
        self._progress = progress
        self._stage, self._done, self._since = "", 0, time.perf_counter()

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Charge the time inside the block to this stage, and none of it to the one around it."""
        outer = self._stage
        self._enter(name)
        yield
        self._enter(outer)

    def advance(self, amount: int, total: int | None = None) -> None:
        self._done += amount
        if self._progress and self._stage:
            self._progress(self._stage, self._done, total)

    def _enter(self, name: str) -> None:
        now = time.perf_counter()
        if self._stage:
            self.stage_seconds[self._stage] = self.stage_seconds.get(self._stage, 0.0) + now - self._since
        self._stage, self._done, self._since = name, 0, now
        self.advance(0)
