"""What a user sees on standard error while waiting."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mfup_cli.commands import terminal


@contextmanager
def working() -> Iterator[Callable[[str, int, int | None], None]]:
    """Say so if code has to be compiled. Yields progress(stage, done, total), which shows on a terminal."""
    from mfup_cli.numerics.jit import on_compile

    with on_compile(
        lambda: terminal.note("Compiling for this machine. This happens once, in up to a minute.")
    ):
        if sys.stderr.isatty():
            with _bar() as progress:
                yield progress
        else:
            yield lambda *_: None


@contextmanager
def _bar() -> Iterator[Callable[[str, int, int | None], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    with Progress(
        TextColumn("{task.description:<12}", markup=False),
        BarColumn(30),
        TextColumn("{task.fields[count]}", markup=False),
        TimeElapsedColumn(),
        console=Console(file=sys.stderr, soft_wrap=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        bar.add_task("starting", total=None, count="")
        task = bar.tasks[0]

        def progress(stage: str, done: int, total: int | None) -> None:
            # Set directly: `update` cannot take a total away, and stops the clock at the end of a stage.
            task.description, task.completed, task.total = stage, done, total
            task.fields["count"] = f"{done:,} of {total:,}" if total else f"{done:,}" if done else ""

        yield progress
