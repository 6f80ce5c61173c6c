"""One choice as something to press: its picture, title, sentence and duration."""

import logging

from PyQt5.QtCore import QSize, Qt, pyqtSignal
from PyQt5.QtGui import QKeyEvent, QMouseEvent, QPainter, QPixmap, QResizeEvent
from PyQt5.QtWidgets import (
    QFrame,
    QLabel,
    QSizePolicy,
)

from bci_app.choices.choice import Choice
from bci_app.gui.console.widgets.elements import (
    CARD,
    ClippedLabel,
    Part,
    column,
    label,
    restyle,
    row,
)
from bci_app.gui.painting import paint
from paradigms.stage.shapes import ACCENT, DIM, Scene, Text

log = logging.getLogger(__name__)

_PICTURE = QSize(136, 85)
_SMALL_PICTURE = QSize(80, 50)
_NARROW = 340  # below this width, a sentence would leave no room for the settings beneath
_TILE_STYLE = f"""
QFrame#tile {{ background: {CARD}; border: 1px solid #2b3547; border-radius: 8px; }}
QFrame#tile[current=true] {{ background: #24364f; }}
QFrame#tile:hover, QFrame#tile:focus {{ border-color: {ACCENT}; }}
"""


def _scene_of(choice: Choice) -> Scene:
    """Its initial, where it has no picture."""
    try:
        if choice.picture:
            return choice.picture()
    except Exception as error:  # another package's code can raise anything
        log.warning("The picture of %s cannot be drawn: %s", choice.title, error)
    return (Text(choice.title[:1].upper(), size=0.9, colour=DIM),)


def _thumbnail(choice: Choice, size: QSize, pixel_ratio: float) -> QPixmap:
    large = QPixmap(size * 4)  # scaled down, thin lines and small letters stay visible
    with QPainter(large) as painter:
        paint(painter, _scene_of(choice), large.width(), large.height())
    picture = large.scaled(size * pixel_ratio, transformMode=Qt.SmoothTransformation)
    picture.setDevicePixelRatio(pixel_ratio)
    return picture


class _Pressable(QFrame):
    """A click, Space or Enter presses it. A subclass makes the labels and lays them out."""

    pressed = pyqtSignal()
    title: QLabel
    sentence: QLabel
    note: QLabel

    def __init__(self, picture_size: QSize) -> None:
        super().__init__(objectName="tile", focusPolicy=Qt.StrongFocus)
        self.setStyleSheet(_TILE_STYLE)
        self.setCursor(Qt.PointingHandCursor)
        self._picture = QLabel()
        self._picture.setFixedSize(picture_size)

    def _lay_out(self, *lines: Part) -> None:
        words = column(None, *lines, None)
        words.setSpacing(1)
        self.setLayout(row(self._picture, (words, 1)))
        self.layout().setContentsMargins(6, 4, 8, 4)

    def show_choice(self, choice: Choice) -> None:
        self.choice = choice
        self._picture.setPixmap(_thumbnail(choice, self._picture.size(), self.devicePixelRatioF()))
        self.title.setText(choice.title)
        self.sentence.setText(choice.sentence)
        restyle(self.sentence, "role", "bad" if choice.is_broken else "hint")
        self.set_note(choice.note)
        self.setAccessibleName(choice.title)

    def set_note(self, note: str) -> None:
        self.note.setText(note[:1].upper() + note[1:])

    def mousePressEvent(self, event: QMouseEvent) -> None:
        event.accept()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.LeftButton and self.rect().contains(event.pos()):
            self.pressed.emit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key_Space, Qt.Key_Return, Qt.Key_Enter):
            self.pressed.emit()
        else:
            event.ignore()


class Tile(_Pressable):
    """In a gallery. It grows to show all of its words."""

    def __init__(self, choice: Choice) -> None:
        super().__init__(_PICTURE)
        self.title = label(role="heading")
        self.sentence = label(role="hint")
        self.note = label()
        self._lay_out(self.title, self.sentence, self.note)
        self.show_choice(choice)
        self.note.setVisible(bool(choice.note))
        self.setEnabled(not choice.is_broken)


class ChosenTile(_Pressable):
    """On a page. It keeps its height whatever is chosen, so that nothing below it moves."""

    def __init__(self) -> None:
        super().__init__(_SMALL_PICTURE)
        self.title = ClippedLabel(1, "heading")
        self.sentence = ClippedLabel(2, "hint")
        self.note = ClippedLabel(1)
        self.sentence.hide()
        change = label("Change…", wrap=False)
        change.setStyleSheet(f"QLabel:enabled {{ color: {ACCENT}; }}")
        self._lay_out(self.title, self.sentence, row((self.note, 1), change))
        self.setSizePolicy(QSizePolicy.Preferred, QSizePolicy.Fixed)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.sentence.setVisible(self.width() >= _NARROW)
