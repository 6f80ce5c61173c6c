"""Prints notices from a thread of their own, so that no part of the loop waits for the terminal.

A terminal can hold its output for any time: on Windows, one click in it does that.
"""

import logging
import queue
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import click

from bci_app.notices import Notice, forward_notices

_waiting: queue.Queue[str | None] = queue.Queue()


def _print_notices() -> None:
    last = ""
    while (text := _waiting.get()) is not None:
        # A warning is not repeated at once, as each fold would have it.
        if text != last:
            with suppress(OSError, ValueError):  # the terminal has been closed
                click.echo(text, err=True)
        last = text
        _waiting.task_done()
    _waiting.task_done()


@contextmanager
def notices_on_terminal(level: int) -> Iterator[None]:
    """Prints log messages from `level` up on standard error. All are out when the block ends."""

    def tell(notice: Notice) -> None:
        _waiting.put(f"Warning: {notice}" if notice.level >= logging.WARNING else str(notice))

    printer = threading.Thread(target=_print_notices, name="terminal", daemon=True)
    printer.start()
    stop_notices = forward_notices(tell, level)
    try:
        yield
    finally:
        stop_notices()
        _waiting.put(None)
        printer.join()


def echo(text: str, err: bool = False) -> None:
    """Prints the text after the notices that came before it."""
    _waiting.join()
    click.echo(text, err=err)
