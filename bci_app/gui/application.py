"""The process's one Qt application."""

from functools import cache
from typing import Any

from bci_app.gui.system import window_problem
from drivers.errors import UserError


@cache
def application() -> Any:
    """Call before importing anything else that uses Qt."""
    if problem := window_problem():
        raise UserError(problem)
    from PyQt5.QtCore import Qt
    from PyQt5.QtWidgets import QApplication

    if existing := QApplication.instance():
        return existing
    QApplication.setAttribute(Qt.AA_EnableHighDpiScaling)
    QApplication.setAttribute(Qt.AA_UseHighDpiPixmaps)
    return QApplication(["bci"])
