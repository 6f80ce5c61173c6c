"""Ends a process in order when it is told to terminate, or when its terminal is closed."""

import ctypes
import math
import os
import signal
import sys
import time
from collections.abc import Callable

_REPEAT_S = 10.0
# Windows' events: the console is closed, the user logs off, the computer shuts down.
_CLOSING_EVENTS = (2, 5, 6)
_WINDOWS_PATIENCE_S = 30.0  # longer than it waits

_console_handlers: list[object] = []  # Windows calls them, so they must not be collected


def interrupt_on_termination() -> None:
    """Makes SIGTERM and a closed terminal raise KeyboardInterrupt, as Ctrl-C does.

    A shell, a terminal and a log-out may each send a signal, so one that follows another at once
    is ignored: it would interrupt the closing of the files.
    """
    last_at = -math.inf

    def interrupt(number: int, _: object) -> None:
        nonlocal last_at
        if number == signal.SIGINT or time.monotonic() - last_at > _REPEAT_S:
            last_at = time.monotonic()
            raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)
    signal.signal(signal.SIGINT, interrupt)
    if sys.platform == "win32":
        signal.signal(signal.SIGBREAK, interrupt)  # Ctrl-Break
    # By way of the signal, since the console has a handler of its own for it.
    when_terminal_closes(lambda: signal.raise_signal(signal.SIGTERM))


def when_terminal_closes(stop: Callable[[], None]) -> None:
    """Has `stop` called then, in place of any earlier one. What is printed after it is dropped."""
    terminals = [descriptor for descriptor in (1, 2) if os.isatty(descriptor)]

    def on_close(*_: object) -> None:
        nowhere = os.open(os.devnull, os.O_WRONLY)
        for descriptor in terminals:
            os.dup2(nowhere, descriptor)
        os.close(nowhere)
        stop()

    if sys.platform == "win32":

        @ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)
        def handler(event: int) -> bool:
            if event not in _CLOSING_EVENTS:
                return False
            on_close()
            time.sleep(_WINDOWS_PATIENCE_S)  # Windows ends the process once this returns
            return True

        _console_handlers.append(handler)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)  # the newest is asked first
    elif signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        signal.signal(signal.SIGHUP, on_close)
