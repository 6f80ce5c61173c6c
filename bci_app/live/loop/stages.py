"""Runs the loop's stages on threads, and keeps the first failure among them."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from drivers.errors import UserError

log = logging.getLogger(__name__)

_STOP_TIMEOUT_S = 3.0  # a stage that hangs for longer must not keep the recording from closing


@dataclass(frozen=True)
class _Stage:
    thread: threading.Thread
    stopping: threading.Event
    stop_timeout_s: float | None


class Stages:
    """An error ends only the stage that raised it, so the others can still save what they have."""

    def __init__(self) -> None:
        self._running: list[_Stage] = []
        self.failure: UserError | None = None  # the first, in words for the experimenter

    def start(
        self, name: str, work: Callable[[threading.Event], None], must_finish: bool = False
    ) -> None:
        """Runs `work` on a new thread. It should return once the event that it is given is set.

        With `must_finish`, `stop` waits for it however long it takes.
        """
        stopping = threading.Event()
        thread = threading.Thread(
            target=self.call, args=(name, partial(work, stopping)), name=name, daemon=True
        )
        self._running.append(_Stage(thread, stopping, None if must_finish else _STOP_TIMEOUT_S))
        thread.start()

    def call(self, name: str, work: Callable[[], None]) -> None:
        """Does a stage's work on the caller's thread. An error becomes the `failure`."""
        try:
            work()
        except Exception as error:
            log.debug("%s failed", name, exc_info=True)
            if self.failure is None:
                reason = str(error) if isinstance(error, OSError) else repr(error)
                found = error if isinstance(error, UserError) else UserError(reason)
                self.failure = found.within(f"{name} failed:")

    def stop(self, wake: Callable[[], None]) -> None:
        """Stops them one by one, in the order of their start. `wake` rouses a stage that sleeps."""
        for stage in self._running:
            stage.stopping.set()
            wake()
            stage.thread.join(stage.stop_timeout_s)
