"""Ctrl-C and polite kills, which stop a command at once and leave no file half written."""

import _thread
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from mfup_cli.formats.atomic import discard_drafts

SIGNALLED = 128  # plus the signal's number is the exit status, as shells have it
STOPPED = "stopped, with no file half written"

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_GRACE_S = 1.0  # for a command to unwind by itself
_CLEAR_LINE_AND_SHOW_CURSOR = "\r\x1b[2K\x1b[?25h"  # what the progress bar does as it ends


@contextmanager
def signals_as_interrupts() -> Iterator[list[int]]:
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

    ours = threading.current_thread() is threading.main_thread()
    # One that is ignored, as under nohup, stays so.
    previous = {
        n: signal.signal(n, interrupt) for n in _SIGNALS if ours and signal.getsignal(n) != signal.SIG_IGN
    }
    previous_hook, sys.unraisablehook = sys.unraisablehook, repeat_if_lost
    try:
        yield received
    finally:
        sys.unraisablehook = previous_hook
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def ending_soon_after_a_signal() -> Iterator[None]:
    """End the whole process a second after a signal, if it has not ended by itself.

    Python acts on a signal only between its own instructions, so not while it compiles, sums a large
    density or waits for a thread. It does write the signal's number to a socket at once, which a thread of
    ours listens to. The listener outlives the block, since Python also waits for threads as it ends.
    """
    reported = threading.Event()

    def watch(listener: socket.socket, _kept_open: socket.socket) -> None:
        while (number := listener.recv(1)[0]) not in _SIGNALS:
            pass
        time.sleep(_GRACE_S)
        discard_drafts()
        if not reported.is_set():
            with suppress(OSError):  # past sys.stderr, whose lock the stuck thread may hold
                os.write(2, f"{_CLEAR_LINE_AND_SHOW_CURSOR * os.isatty(2)}{STOPPED}\n".encode())
        os._exit(SIGNALLED + number)

    if threading.current_thread() is threading.main_thread():
        listener, speaker = socket.socketpair()
        speaker.setblocking(False)
        signal.set_wakeup_fd(speaker.fileno(), warn_on_full_buffer=False)
        threading.Thread(target=watch, args=(listener, speaker), daemon=True).start()
    try:
        yield
    finally:
        reported.set()
