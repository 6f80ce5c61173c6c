"""Holds a page, and scrolls it where the screen is too small, so that the window always fits."""

from PyQt5.QtCore import QEvent, QObject, QSize
from PyQt5.QtWidgets import QScrollArea, QWidget


class PageFrame(QScrollArea):
    """Qt's own resizing would scroll a page with wrapped text long before it has to."""

    def __init__(self, page: QWidget) -> None:
        super().__init__()
        self.setWidget(page)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.LayoutRequest:
            self._fit_page()
        return super().eventFilter(watched, event)

    def resizeEvent(self, event: QEvent) -> None:
        self._fit_page()
        super().resizeEvent(event)

    def _fit_page(self) -> None:
        room = self.maximumViewportSize()
        least = self.widget().minimumSizeHint()
        bar = self.verticalScrollBar().sizeHint().width()
        bars = QSize(bar * (least.height() > room.height()), bar * (least.width() > room.width()))
        self.widget().resize(least.expandedTo(room - bars))
