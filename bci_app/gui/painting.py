"""Draws a scene with a QPainter."""

from functools import lru_cache

from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QFont, QPainter, QPen, QPolygonF

from paradigms.stage.shapes import BACKGROUND, HALF_WIDTH, Box, Disc, Polygon, Scene, Shape, Text

_ALIGNMENTS = {"left": (Qt.AlignLeft, 0.0), "centre": (Qt.AlignHCenter, 0.5), "right": (Qt.AlignRight, 1.0)}

_colour = lru_cache(256)(QColor)


@lru_cache(64)
def _font(pixels: int, bold: bool) -> QFont:
    font = QFont()
    font.setPixelSize(max(pixels, 1))
    font.setBold(bold)
    return font


def paint(painter: QPainter, scene: Scene, width: int, height: int) -> None:
    painter.fillRect(0, 0, width, height, _colour(BACKGROUND))
    painter.setRenderHints(QPainter.Antialiasing | QPainter.TextAntialiasing)
    painter.translate(width / 2, height / 2)
    unit = min(height / 2, width / 2 / HALF_WIDTH)
    for shape in scene:
        _paint_shape(painter, shape, unit)


def _paint_shape(painter: QPainter, shape: Shape, unit: float) -> None:
    painter.setPen(Qt.NoPen)
    painter.setBrush(_colour(shape.colour))
    match shape:
        case Box(x, y, width, height, _, rounding):
            area = QRectF((x - width / 2) * unit, -(y + height / 2) * unit, width * unit, height * unit)
            painter.drawRoundedRect(area, rounding * unit, rounding * unit)
        case Disc(x, y, radius, colour, outline):
            if outline:
                painter.setPen(QPen(_colour(colour), outline * unit))
                painter.setBrush(Qt.NoBrush)
            painter.drawEllipse(QPointF(x * unit, -y * unit), radius * unit, radius * unit)
        case Polygon(points):
            painter.drawPolygon(QPolygonF([QPointF(x * unit, -y * unit) for x, y in points]))
        case Text(text, x, y, size, colour, bold, align, width) if text:
            flag, share = _ALIGNMENTS[align]
            painter.setPen(_colour(colour))
            painter.setFont(_font(round(size * unit), bold))
            area = QRectF((x - share * width) * unit, -(y + 1) * unit, width * unit, 2 * unit)
            painter.drawText(area, int(flag | Qt.AlignVCenter) | Qt.TextWordWrap, text)
