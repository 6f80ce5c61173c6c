"""What the console has told the experimenter, and which of it still holds."""

import logging
import sys
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from PyQt5.QtCore import QObject, pyqtSignal

from bci_app.study import preferences
from bci_app.study.free_text import redacted

# A message's topic says when it stops holding. Background work has its title as its topic.
REFUSAL = "refusal"  # of a click: until the page or the console's state changes
SESSION = "session"  # until the next run or connection
RUN = f"{SESSION}/run"  # also until its run ends
CONDITION = f"{SESSION}/condition"  # also until it is reported over, or its run ends

_LONGEST_HISTORY = 1000


@dataclass(frozen=True)
class Message:
    time: datetime
    level: int  # as in `logging`
    text: str
    topic: str


class Messages(QObject):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.history: deque[Message] = deque(maxlen=_LONGEST_HISTORY)
        self.problems: list[Message] = []  # the warnings and errors that hold, oldest first
        self.news: Message | None = None  # the newest other message, while it holds

    def tell(self, level: int, text: str, topic: str = SESSION) -> None:
        """A debugging message only goes to the log file."""
        _append_to_log(level, text)
        if level < logging.INFO:
            return
        message = Message(datetime.now(), level, text, topic)
        self.history.append(message)
        if level < logging.WARNING:
            self.news = message
        else:
            others = [problem for problem in self.problems if problem.text != message.text]
            self.problems = [*others[-_LONGEST_HISTORY:], message]
        self.changed.emit()

    def withdraw(self, topic: str) -> None:
        """Also withdraws the topics below it, as `session/condition` is below `session`."""
        self._remove(lambda message: f"{message.topic}/".startswith(f"{topic}/"))

    def withdraw_text(self, text: str) -> None:
        self._remove(lambda message: message.text == text)

    def _remove(self, is_over: Callable[[Message], bool]) -> None:
        self.problems = [problem for problem in self.problems if not is_over(problem)]
        if self.news and is_over(self.news):
            self.news = None
        self.changed.emit()


def _append_to_log(level: int, text: str) -> None:
    """The log is kept for good and sent with bug reports, so it gets nothing that was written."""
    text = redacted(text)
    line = f"{datetime.now():%Y-%m-%d %H:%M:%S} {logging.getLevelName(level)} {text}\n"
    try:
        preferences.home().mkdir(parents=True, exist_ok=True)
        with (preferences.home() / "console.log").open("a", encoding="utf-8") as file:
            file.write(line)
    except OSError:
        print(text, file=sys.stderr)
