"""Brings log messages and errors to the experimenter, in the terminal or the console."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

from drivers.errors import UserError

_LOGGERS = ("bci_app", "paradigms", "calibration", "drivers", "py.warnings")


@dataclass(frozen=True)
class Notice:
    level: int
    text: str
    condition: str = ""  # if it tells that a passing trouble begins or ends: which
    is_over: bool = False


def of_condition(name: str, is_over: bool = False) -> dict[str, object]:
    """A log call's `extra`, by which the console clears a trouble's message when it is over."""
    return {"condition": name, "is_over": is_over}


class _Forwarder(logging.Handler):
    def __init__(self, tell: Callable[[Notice], None], level: int) -> None:
        super().__init__(level)
        self._tell = tell

    def emit(self, record: logging.LogRecord) -> None:
        condition = getattr(record, "condition", "")
        is_over = getattr(record, "is_over", False)
        self._tell(Notice(record.levelno, self.format(record), condition, is_over))


def forward_notices(
    tell: Callable[[int, str], None], level: int = logging.INFO
) -> Callable[[], None]:
    """Calls `tell` with each message's level and text, on the thread that logged it.

    Returns a function that stops the forwarding.
    """
    return forward_whole_notices(lambda notice: tell(notice.level, notice.text), level)


def forward_whole_notices(
    tell: Callable[[Notice], None], level: int = logging.INFO
) -> Callable[[], None]:
    handler = _Forwarder(tell, level)
    loggers = [logging.getLogger(name) for name in _LOGGERS]
    for logger in loggers:
        logger.addHandler(handler)
        logger.setLevel(min(level, logger.level or level))

    def stop() -> None:
        for logger in loggers:
            logger.removeHandler(handler)

    return stop


def error_message(error: BaseException) -> str:
    """The error as a sentence. One that the user cannot mend is called the program's own."""
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, UserError | OSError):
        return str(error)
    return f"Something went wrong in bci-app itself ({type(error).__name__}: {error})."
