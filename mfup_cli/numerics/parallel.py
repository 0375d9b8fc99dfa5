"""Spread compiled work over the cores. The pieces never depend on their number, so results do not."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from mfup_cli.errors import InputError

Result = TypeVar("Result")


def worker_count(workers: int | None) -> int:
    """`workers`, or by default every core that this process may use."""
    if workers is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if workers < 1:
        raise InputError(f"workers is {workers}: give 1 or more, or leave it out to use every core")
    return workers


def in_pieces(
    work: Callable[[slice], Result], count: int, size: int, workers: int | None
) -> Iterator[Result]:
    """work(rows) for consecutive slices of `count` rows, in order; once, with no rows, if there are none."""
    pieces = [slice(start, min(start + size, count)) for start in range(0, max(count, 1), size)]
    threads = min(worker_count(workers), len(pieces))
    if threads == 1:
        yield from map(work, pieces)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield from pool.map(work, pieces)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # on Ctrl-C, wait for neither the queue nor a piece
