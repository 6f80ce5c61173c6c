"""The electrodes seen from above, nose up, coloured by their quality."""

from collections.abc import Collection, Sequence

import numpy as np
from PyQt5.QtCore import QEvent, QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from PyQt5.QtWidgets import QWidget

from drivers.channels.sites import HEAD_RADIUS_M, positions
from drivers.streams import Array
from paradigms.stage.shapes import BACKGROUND, BAD, DIM, GOOD, INK, WARM

STATE_COLOURS = {
    "good": GOOD,
    "hum": WARM,
    "noisy": WARM,
    "bridged": WARM,
    "flat": BAD,
    "railed": BAD,
    "": DIM,
}
_LARGEST_PX = 15.0
_NAME_PX = (11, 10, 9)  # the sizes of font that are tried; smaller ones cannot be read
_HEAD_SHARE = 0.72  # of the width, when a grid stands beside the head
_MOST_COMPARED = 256  # electrodes whose distances set the radius


def scalp_positions(channels: Sequence[str]) -> Array:
    """The sites in azimuthal equidistant projection, (n_channels, 2); NaN for an unknown one.

    The head's equator has radius 1, and y points down. Imports MNE, which is slow.
    """
    x, y, z = positions(channels).T / HEAD_RADIUS_M
    radius = np.arccos(np.clip(z, -1, 1)) / (np.pi / 2)
    angle = np.arctan2(y, x)
    return np.column_stack([radius * np.cos(angle), -radius * np.sin(angle)])


def _grid_centres(n_cells: int, width: float, height: float) -> Array:
    """The centres of square cells that fit this area, (n_cells, 2), in pixels."""
    n_columns = int(np.ceil(np.sqrt(n_cells * width / height)))
    n_rows = np.ceil(n_cells / n_columns)
    side = min(width / n_columns, height / n_rows)
    rows, columns = np.divmod(np.arange(n_cells), n_columns)
    return (np.column_stack([columns, rows]) + 0.5) * side


def _disc_radius(centres: Array) -> float:
    """A radius in pixels at which most discs around `centres`, (n, 2), do not overlap."""
    distances = np.linalg.norm(centres[:, None] - centres, axis=2)
    np.fill_diagonal(distances, 1e3)  # an electrode is not its own neighbour
    nearest = distances.min(axis=1)
    return float(np.clip(0.5 * np.quantile(nearest, 0.25), 3, _LARGEST_PX))


class HeadMap(QWidget):
    """Electrodes without a position stand in a grid beside the head."""

    chosen = pyqtSignal(int)
    toggled = pyqtSignal(int)

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(200, 150)
        self.setMouseTracking(True)
        self._pointed_at = -1
        self.channels: Sequence[str] = ()
        self.places: Array = np.empty((0, 2))
        self.states: dict[str, str] = {}
        self.bad: Collection[str] = ()
        self.current = -1

    def arrangement(self) -> tuple[Array, float, QRectF]:
        """The electrodes' centres, (n_channels, 2), their radius, and the head's box, in pixels."""
        known = np.isfinite(self.places[:, 0])
        width = self.width()
        height = self.height()
        if known.all():
            head_width = width
        elif known.any():
            head_width = _HEAD_SHARE * width
        else:
            head_width = 0
        reach = max(np.linalg.norm(self.places[known], axis=1).max(initial=0), 1.05)
        unit = max(min(head_width, height) / 2 - _LARGEST_PX, 0) / reach
        centres = self.places * unit + (head_width / 2, height / 2)
        n_unplaced = int((~known).sum())
        if n_unplaced:
            grid = _grid_centres(n_unplaced, width - head_width, height)
            centres[~known] = grid + np.array([head_width, 0])
        head = QRectF(head_width / 2 - unit, height / 2 - unit, 2 * unit, 2 * unit)
        return centres, _disc_radius(centres[:_MOST_COMPARED]), head

    def paintEvent(self, event: QPaintEvent) -> None:
        if not len(self.places):
            return
        centres, radius, head = self.arrangement()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.Antialiasing)
            painter.setPen(QPen(QColor(DIM), 1.5))
            if head.width():
                painter.drawEllipse(head)
                x = head.center().x()
                y = head.top()
                nose = (QPointF(x - 14, y + 1), QPointF(x, y - 16), QPointF(x + 14, y + 1))
                painter.drawPolyline(*nose)
            are_named = self._choose_font(painter, radius)
            for i, (name, (x, y)) in enumerate(zip(self.channels, centres, strict=True)):
                disc = QRectF(x - radius, y - radius, 2 * radius, 2 * radius)
                bad = name in self.bad
                painter.setPen(QPen(QColor(INK), 2) if i == self.current else QPen(Qt.NoPen))
                painter.setBrush(QColor(STATE_COLOURS["" if bad else self.states.get(name, "")]))
                painter.drawEllipse(disc)
                painter.setPen(QColor(BACKGROUND))
                if are_named:
                    text = painter.fontMetrics().elidedText(
                        name, Qt.ElideRight, int(2 * radius + 4)
                    )
                    painter.drawText(disc.adjusted(-4, 0, 4, 0), Qt.AlignCenter, text)
                if bad:
                    painter.setPen(QPen(QColor(BAD), 2))
                    painter.drawLine(disc.bottomLeft(), disc.topRight())
            for i in {self.current, self._pointed_at} & set(range(len(centres))):
                self._paint_tag(painter, self.channels[i], *(centres[i] - (0, radius)))

    def _choose_font(self, painter: QPainter, radius: float) -> bool:
        """The largest in which the usual short names fit a disc. Says whether there is one."""
        font = painter.font()
        for size in _NAME_PX:
            font.setPixelSize(size)
            painter.setFont(font)
            widths = [painter.fontMetrics().width(name[:3]) for name in self.channels]
            if np.quantile(widths, 0.9) <= 2 * radius + 2:
                return True
        return False

    def _paint_tag(self, painter: QPainter, name: str, x: float, bottom: float) -> None:
        """The whole name above its electrode, however small the disc."""
        font = painter.font()
        font.setPixelSize(12)
        painter.setFont(font)
        width = painter.fontMetrics().width(name) + 8
        left = max(min(x - width / 2, self.width() - width), 0)
        tag = QRectF(left, max(bottom - 18, 0), width, 16)
        painter.fillRect(tag, QColor(INK))
        painter.setPen(QColor(BACKGROUND))
        painter.drawText(tag, Qt.AlignCenter, name)

    def _electrode_at(self, event: QMouseEvent) -> int:
        """-1 if there is none."""
        if not len(self.places):
            return -1
        centres, radius, _ = self.arrangement()
        distances = np.linalg.norm(centres - (event.x(), event.y()), axis=1)
        return int(distances.argmin()) if distances.min() <= radius + 3 else -1

    def _emit_clicked(self, signal: pyqtSignal, event: QMouseEvent) -> None:
        if (electrode := self._electrode_at(event)) >= 0:
            signal.emit(electrode)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._pointed_at = self._electrode_at(event)
        self.update()

    def leaveEvent(self, event: QEvent) -> None:
        self._pointed_at = -1
        self.update()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._emit_clicked(self.chosen, event)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self._emit_clicked(self.toggled, event)
