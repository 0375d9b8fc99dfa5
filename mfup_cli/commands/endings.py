"""However a command ends, the user gets at most one line, and the shell a status."""

import _thread
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import click

from mfup_cli.commands import terminal
from mfup_cli.errors import ComputationError, InputError

FAILED, BAD_INPUT = 1, 2
_SIGNALLED = 128  # plus the signal's number, as shells have it
_CLOSED_PIPE = _SIGNALLED + 13


def exit_status(run: Callable[[], None]) -> int:
    sys.stdout, sys.stderr = sys.stdout or io.StringIO(), sys.stderr or io.StringIO()  # None where closed
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with _signals_as_interrupts() as received, warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: terminal.warn(" ".join(str(message).split()))
        try:
            run()
        except BaseException as error:
            # A library may have turned the interrupt into an error of its own.
            if received or isinstance(error, KeyboardInterrupt):
                terminal.note(
                    "; ".join(["stopped, with no file half written", *getattr(error, "__notes__", ())])
                )
                return _SIGNALLED + (received[0] if received else signal.SIGINT)
            return _reported(error)
    return 0


def explained(error: Exception) -> str:
    if isinstance(error, InputError | ComputationError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory: ask for fewer kernels, samples or output times, or use fewer --workers"
    return f"unexpected {type(error).__name__}: {' '.join(str(error).split())}"


def _reported(error: BaseException) -> int:
    match error:
        case click.exceptions.Exit():
            return error.exit_code
        case click.exceptions.NoArgsIsHelpError():
            error.show()
            return BAD_INPUT
        case click.UsageError():
            where = f" See '{error.ctx.command_path} --help'." if error.ctx else ""
            terminal.error(" ".join(error.format_message().split()) + where)
            return BAD_INPUT
        case InputError():
            terminal.error(str(error))
            return BAD_INPUT
        case ComputationError() | MemoryError():
            terminal.error(explained(error))
        case BrokenPipeError():
            _drop_output()
            return _CLOSED_PIPE
        case OSError():
            _drop_output()
            terminal.error(f"{error.filename or 'input or output'}: {error.strerror or error}")
        case _:
            raise error  # a bug, whose traceback is worth having
    return FAILED


def _drop_output() -> None:
    """Python flushes standard output as it ends, and would complain again."""
    with suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())


@contextmanager
def _signals_as_interrupts() -> Iterator[list[int]]:
    """Let a polite kill unwind like Ctrl-C, so that drafts are removed. Yields the signals received."""
    received: list[int] = []

    def interrupt(number: int, _: Any) -> None:
        received.append(number)
        raise KeyboardInterrupt

    def repeat_if_lost(lost: Any) -> None:
        """Python drops an exception that is raised in a finaliser or in a callback from C."""
        if not received:
            previous_hook(lost)
        elif isinstance(lost.exc_value, KeyboardInterrupt):
            threading.Timer(0.01, _thread.interrupt_main, [received[0]]).start()

    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    ours = threading.current_thread() is threading.main_thread()
    # One that is ignored, as under nohup, stays so.
    previous = {
        n: signal.signal(n, interrupt) for n in numbers if ours and signal.getsignal(n) != signal.SIG_IGN
    }
    previous_hook, sys.unraisablehook = sys.unraisablehook, repeat_if_lost
    try:
        yield received
    finally:
        sys.unraisablehook = previous_hook
        for number, handler in previous.items():
            signal.signal(number, handler)
