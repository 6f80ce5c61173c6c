"""Play, pause, seek and speed."""

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QKeySequence, QMouseEvent
from PyQt5.QtWidgets import QComboBox, QShortcut, QSlider, QStyle, QWidget

from bci_app.gui.console.widgets.elements import button, label, row

_SPEEDS = (0.25, 0.5, 1, 2, 4, 8, 16)
_STEP_S = 5
_TICKS_A_SECOND = 100


def _time_text(seconds: float) -> str:
    minutes, tenths = divmod(int(seconds * 10), 600)
    return f"{minutes}:{tenths / 10:04.1f}"


class _Slider(QSlider):
    """Goes to where it is clicked."""

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.setValue(QStyle.sliderValueFromPosition(0, self.maximum(), event.x(), self.width()))
        super().mousePressEvent(event)


class Transport(QWidget):
    """Its keys work anywhere on `page`, except in a text field."""

    def __init__(self, page: QWidget) -> None:
        super().__init__()
        self.position = 0.0  # s
        self.length = 0.0  # s
        self.playing = False
        self.button = button("Play", self.toggle, primary=True)
        self.slider = _Slider(Qt.Horizontal)
        self.speed = QComboBox()
        self._clock = label(wrap=False)
        for speed in _SPEEDS:
            self.speed.addItem(f"{speed:g}x", speed)
        self.speed.setCurrentIndex(_SPEEDS.index(1))
        self.button.setFixedWidth(80)
        self.button.setToolTip("Space")
        self.slider.setToolTip(f"Left and Right: {_STEP_S} s")
        self.speed.setToolTip("Up and Down")
        self.slider.valueChanged.connect(lambda value: self.seek(value / _TICKS_A_SECOND))
        self.setLayout(row(self.button, (self.slider, 1), self._clock, self.speed))
        for key, action in (
            (Qt.Key_Space, self.toggle),
            (Qt.Key_Left, lambda: self.seek(self.position - _STEP_S)),
            (Qt.Key_Right, lambda: self.seek(self.position + _STEP_S)),
            (Qt.Key_Up, lambda: self._change_speed(1)),
            (Qt.Key_Down, lambda: self._change_speed(-1)),
        ):
            QShortcut(QKeySequence(key), page, action)
        self.set_length(0)

    def set_length(self, seconds: float) -> None:
        self.length = seconds
        self.slider.setMaximum(round(seconds * _TICKS_A_SECOND))
        self.setEnabled(seconds > 0)
        self._play(False)
        self.seek(0)

    def _play(self, playing: bool) -> None:
        self.playing = playing
        self.button.setText("Pause" if playing else "Play")

    def _change_speed(self, steps: int) -> None:
        self.speed.setCurrentIndex(min(max(self.speed.currentIndex() + steps, 0), len(_SPEEDS) - 1))

    def toggle(self) -> None:
        if self.position >= self.length:
            self.seek(0)
        self._play(not self.playing and self.length > 0)

    def seek(self, seconds: float) -> None:
        self.position = min(max(seconds, 0), self.length)
        self._clock.setText(f"{_time_text(self.position)} / {_time_text(self.length)}")
        self.slider.blockSignals(True)
        self.slider.setValue(round(self.position * _TICKS_A_SECOND))
        self.slider.blockSignals(False)

    def advance(self, seconds: float) -> None:
        if self.playing and not self.slider.isSliderDown():
            self.seek(self.position + seconds * self.speed.currentData())
            self._play(self.position < self.length)
