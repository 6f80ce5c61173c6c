"""Leads the participant through eyes open and eyes closed, and compares the alpha rhythm."""

import math
import threading
import time
from collections.abc import Collection
from contextlib import closing

import numpy as np
from PyQt5.QtCore import QTimer, pyqtSignal
from PyQt5.QtWidgets import QApplication, QWidget

from bci_app.gui.console.widgets.elements import ClippedLabel, button, column, label, restyle, row
from calibration.quality.electrodes import AlphaCheck, compare_alpha
from drivers.errors import UserError
from drivers.peripherals.audio import SoundCard
from drivers.peripherals.sounds import tone
from drivers.streams import Array

PHASE_S = 15
_SETTLING_S = 3  # of each phase, left out
_SILENCE_MS = 5000  # without samples, after which the check is given up
_ABOUT = (
    f"Optional: {PHASE_S} s with the eyes open, then {PHASE_S} s closed. "
    "If the alpha rhythm grows, the cap picks up the brain."
)
_INSTRUCTIONS = ("Eyes open; look at one spot", "Close the eyes until the beep")


class AlphaGuide(QWidget):
    """Counts time in samples, so that both phases are whole."""

    mark = pyqtSignal(str)
    _no_sound_card = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.message = ClippedLabel(4, "hint", _ABOUT)
        self.button = button("Start", self._toggle)
        self.setLayout(
            column(
                row(label("Eyes-closed test", "heading", wrap=False), None, self.button),
                self.message,
                None,
            )
        )
        self.bad: Collection[str] = ()
        self.result: AlphaCheck | None = None
        self._phases: list[list[Array]] = []
        self._rate = 1.0
        self._channels = tuple[str, ...]()
        self._silence = QTimer(self, interval=_SILENCE_MS, singleShot=True)
        self._silence.timeout.connect(lambda: self._end("The signal stopped. Try again.", "warm"))
        self._no_sound_card.connect(QApplication.beep)
        self.reset()

    def reset(self, rate: float = 1.0, channels: tuple[str, ...] = ()) -> None:
        self._end(_ABOUT, "hint")
        self._rate = rate
        self._channels = channels
        self.result = None
        self.button.setEnabled(bool(channels))

    def _say(self, text: str, role: str) -> None:
        self.message.setText(text)
        restyle(self.message, "role", role)

    def _toggle(self) -> None:
        if self._phases:
            self._end(_ABOUT, "hint")
            return
        self._phases = [[]]
        self.result = None
        self.button.setText("Cancel")
        self.mark.emit("state/open")
        self.push(np.empty((0, len(self._channels))))
        self._silence.start()

    def _end(self, text: str, role: str) -> None:
        if self._phases:
            self.mark.emit("end")
        if len(self._phases) == 2:
            self.beep()
        self._phases = []
        self._silence.stop()
        self.button.setText("Start")
        self._say(text, role)

    def push(self, samples: Array) -> None:
        """Takes the newest EEG, (n_times, n_channels) in µV."""
        if not self._phases:
            return
        if len(samples):
            self._silence.start()
        self._phases[-1].append(samples)
        left = PHASE_S - sum(map(len, self._phases[-1])) / self._rate
        if left > 0:
            self._say(f"{_INSTRUCTIONS[len(self._phases) - 1]}: {math.ceil(left)} s", "heading")
        elif len(self._phases) == 1:
            self._phases.append([])
            self.mark.emit("end")
            self.mark.emit("state/closed")
        else:
            self._compare_phases()

    def _compare_phases(self) -> None:
        kept = [i for i, name in enumerate(self._channels) if name not in self.bad]
        names = [self._channels[i] for i in kept]
        first = round(_SETTLING_S * self._rate)
        eyes_open = np.concatenate(self._phases[0])[first:, kept]
        eyes_closed = np.concatenate(self._phases[1])[first:, kept]
        self.result = compare_alpha(eyes_open, eyes_closed, self._rate, names)
        self._end(self.result.verdict, "good" if self.result.rises else "warm")

    def beep(self) -> None:
        def sound() -> None:
            try:
                with closing(SoundCard()) as card:
                    time.sleep(card.play(tone(880, 0.4)) + 0.5)
            except UserError:
                self._no_sound_card.emit()

        threading.Thread(target=sound, daemon=True).start()
