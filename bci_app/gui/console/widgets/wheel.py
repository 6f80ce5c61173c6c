"""Keeps the mouse wheel for scrolling: it never changes a value."""

from PyQt5.QtCore import QEvent, QObject, Qt
from PyQt5.QtWidgets import QAbstractSpinBox, QComboBox, QWidget

_BOXES = (QComboBox, QAbstractSpinBox)


class _WheelGuard(QObject):
    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Wheel:
            return False
        event.ignore()  # so that it goes on to whatever scrolls around the box
        return True


def guard_from_wheel(widget: QWidget) -> None:
    """Guards the widget, if it is a box of choices or numbers, and all such boxes in it."""
    boxes = [widget] if isinstance(widget, _BOXES) else widget.findChildren(_BOXES)
    for box in boxes:
        box.setFocusPolicy(Qt.StrongFocus)
        box.installEventFilter(_WheelGuard(box))
