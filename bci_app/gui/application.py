"""The process's one Qt application."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

from bci_app.gui.system import add_qt_plugins, has_fractional_scale, window_problem
from bci_app.live.relayed_keys import RelayedKeys
from drivers.errors import UserError

if TYPE_CHECKING:
    from bci_app.gui.participant import ParticipantWindow


@cache
def application() -> Any:
    """Starts Qt, once. Call it before importing anything else that uses Qt."""
    if problem := window_problem():
        raise UserError(" ".join(problem))
    from PyQt5.QtCore import Qt
    from PyQt5.QtWidgets import QApplication

    if existing := QApplication.instance():
        return existing
    add_qt_plugins()
    QApplication.setAttribute(Qt.AA_EnableHighDpiScaling)
    if has_fractional_scale():  # 150% would become 200%, which leaves 960×540 of a 1080p screen
        unrounded = Qt.HighDpiScaleFactorRoundingPolicy.PassThrough
        QApplication.setHighDpiScaleFactorRoundingPolicy(unrounded)
    QApplication.setAttribute(Qt.AA_UseHighDpiPixmaps)
    return QApplication(["bci"])


@contextmanager
def participant_window(
    monitor: int, windowed: bool, relayed_keys: RelayedKeys | None = None
) -> Iterator["ParticipantWindow"]:
    application()
    from bci_app.gui.participant import ParticipantWindow

    with closing(ParticipantWindow(monitor, windowed, relayed_keys)) as window:
        yield window
