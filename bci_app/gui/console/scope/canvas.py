"""Paints the scope: the traces' pixels, the markers, the channels' names and the time axis."""

from collections.abc import Sequence

import numpy as np
from PyQt5.QtCore import QRect, QRectF, Qt
from PyQt5.QtGui import QColor, QFont, QFontMetrics, QImage, QPainter, QPaintEvent
from PyQt5.QtWidgets import QSizePolicy, QWidget

from drivers.streams import Array
from paradigms.stage.shapes import BACKGROUND, MUTED, WARM

LINE_PX = 14  # the least height of a lane, which is one channel's strip
_FONT_PX = 11
_NAMES_SHARE = 0.35  # of the width, at most
_MARKER_ROWS = 2
_TICK_PX = 55  # the least room for a time's label
_FAINT = "#4d4630"


class ScopeCanvas(QWidget):
    """The pixels are a ring of columns, so that scrolling moves none of them."""

    def __init__(self) -> None:
        super().__init__()
        self.setAttribute(Qt.WA_OpaquePaintEvent)
        self.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Expanding)
        self.setMinimumSize(200, 5 * LINE_PX)
        self.markers: list[tuple[float, str]] = []  # share of the width, and text
        self.lanes: list[tuple[str, str]] = []  # each one's name and colour
        self._font = QFont(self.font())
        self._font.setPixelSize(_FONT_PX)
        self._metrics = QFontMetrics(self._font)
        self._ring: Array = np.full((1, 1), QColor(BACKGROUND).rgb(), np.uint32)
        self._oldest = 0  # the ring's column at the left edge
        self._names_width = 0
        self._seconds = 0

    @property
    def area(self) -> QRect:
        """Where the traces are."""
        left = min(self._names_width + 10, int(_NAMES_SHARE * self.width()))
        return QRect(left, 0, self.width() - left, self.height() - LINE_PX)

    @property
    def pixels(self) -> Array:
        """As they are shown, (height, width)."""
        return np.roll(self._ring, -self._oldest, axis=1)

    def make_room_for(self, names: Sequence[str]) -> None:
        self._names_width = max(map(self._metrics.width, names), default=0)

    def begin(self, lanes: list[tuple[str, str]], seconds: int, pixels: Array) -> None:
        """Shows other channels, or the same in another way."""
        self.lanes = lanes
        self._seconds = seconds
        self._ring = pixels
        self._oldest = 0
        self.update()

    def scroll_in(self, columns: Array) -> None:
        """Takes the newest pixels, (height, n_columns)."""
        width = self._ring.shape[1]
        self._ring[:, (self._oldest + np.arange(columns.shape[1])) % width] = columns
        self._oldest = (self._oldest + columns.shape[1]) % width
        self.update(self.area)

    def paintEvent(self, event: QPaintEvent) -> None:
        area = self.area
        with QPainter(self) as painter:
            painter.setFont(self._font)
            if not area.contains(event.rect()):
                painter.fillRect(self.rect(), QColor(BACKGROUND))
                self._paint_names(painter, area)
                self._paint_times(painter, area)
            painter.setClipRect(area)
            self._paint_traces(painter, area)
            self._paint_markers(painter, area)

    def _paint_traces(self, painter: QPainter, area: QRect) -> None:
        height, width = self._ring.shape
        image = QImage(self._ring.data, width, height, 4 * width, QImage.Format_RGB32)
        scale = area.width() / width
        for first_column in (-self._oldest, width - self._oldest):
            left = area.left() + scale * first_column
            painter.drawImage(QRectF(left, 0, area.width(), area.height()), image)

    def _paint_names(self, painter: QPainter, area: QRect) -> None:
        room = area.left() - 5
        for i, (name, colour) in enumerate(self.lanes):
            lane_px = area.height() / len(self.lanes)
            painter.setPen(QColor(colour))
            text = self._metrics.elidedText(name, Qt.ElideMiddle, room)
            box = QRectF(0, i * lane_px, room, lane_px)
            painter.drawText(box, Qt.AlignRight | Qt.AlignVCenter, text)

    def _paint_times(self, painter: QPainter, area: QRect) -> None:
        if not self._seconds:
            return
        second_px = area.width() / self._seconds
        step = next((s for s in (1, 2, 5) if s * second_px >= _TICK_PX), 10)
        painter.setPen(QColor(MUTED))
        for ago in range(0, self._seconds, step):
            x = round(area.right() - ago * second_px)
            painter.drawLine(x, area.height(), x, area.height() + 5)
            box = QRect(x - _TICK_PX - 3, area.height(), _TICK_PX, LINE_PX)
            painter.drawText(box, Qt.AlignRight, f"−{ago} s" if ago else "0 s")

    def _paint_markers(self, painter: QPainter, area: QRect) -> None:
        """A name that would cover another goes a row down; without a free row, it is left out."""
        placed = [(area.left() + round(share * area.width()), text) for share, text in self.markers]
        for x, text in placed:
            height = area.height() if text else LINE_PX
            painter.fillRect(x, 0, 1, height, QColor(WARM if text else _FAINT))
        painter.setPen(QColor(WARM))
        row_ends = [0] * _MARKER_ROWS
        for x, text in placed:
            free_row = next((i for i, end in enumerate(row_ends) if end <= x), None)
            if text and free_row is not None:
                box = QRect(x + 1, free_row * LINE_PX, self._metrics.width(text) + 6, LINE_PX)
                painter.fillRect(box, QColor(BACKGROUND))
                painter.drawText(box, Qt.AlignCenter, text)
                row_ends[free_row] = box.right()
