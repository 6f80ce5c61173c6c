"""Heavy work in another process, so that the screen never waits for it."""

import multiprocessing
import os
import signal
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, Generic, TypeVar

from drivers.errors import UserError

Result = TypeVar("Result")


def _work(pipe: Connection, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    if hasattr(os, "nice"):
        os.nice(5)
    try:
        pipe.send((function(*arguments), None))
    except (UserError, OSError) as error:
        pipe.send((None, str(error)))


class Background(Generic[Result]):
    def __init__(self, function: Callable[..., Result], *arguments: Any) -> None:
        # Not forked: this process has threads, and maybe a window.
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe(duplex=False)
        self._process = context.Process(target=_work, args=(theirs, function, arguments), daemon=True)
        self._process.start()
        theirs.close()

    def done(self) -> bool:
        return self._pipe.poll()

    def result(self) -> Result:
        try:
            result, error = self._pipe.recv()
        except EOFError:
            raise UserError("The background process died before it had finished.") from None
        if error:
            raise UserError(error)
        return result

    def close(self) -> None:
        """Cancels the work if it is not done."""
        self._process.kill()
        self._process.join()
        self._pipe.close()
