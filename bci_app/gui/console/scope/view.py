"""The scope's menu of how the signal is shown. Nothing here touches what is recorded."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QActionGroup, QMenu, QWidget

from bci_app.gui.console.scope.traces import LONGEST_S, DisplayFilter

AVERAGE = -1  # as a reference
_BANDS_HZ = {
    "1–40 Hz, for most uses": (1.0, 40.0),
    "0.1–40 Hz, with drifts": (0.1, 40.0),
    "0.1–5 Hz, slow potentials": (0.1, 5.0),
    "8–13 Hz, alpha and mu": (8.0, 13.0),
    "8–30 Hz, motor rhythms": (8.0, 30.0),
    "From 1 Hz up": (1.0, None),
    "From 20 Hz up, muscles": (20.0, None),
}


@dataclass(frozen=True)
class View:
    lane_uv: int = 100  # from one trace to the next
    seconds: int = 5
    band_hz: tuple[float, float | None] = (1.0, 40.0)
    removes_mains: bool = True
    reference: int | None = None  # a channel's index, AVERAGE, or None for as recorded
    most_lanes: int | None = None  # on a page; None for as many as can be named

    @property
    def filter(self) -> DisplayFilter:
        return DisplayFilter(*self.band_hz, self.removes_mains)

    def in_words(self, channels: Sequence[str], rate: float) -> str:
        low, high = self.filter.band_at(rate)
        band = f"{low:g}–{high:g} Hz" if high else f"from {low:g} Hz"
        parts = [f"{self.lane_uv} µV between traces", band]
        if self.reference is not None:
            name = "average" if self.reference == AVERAGE else channels[self.reference]
            parts.append(f"reference: {name}")
        parts.append("mains hum removed" if self.removes_mains else "mains hum shown")
        return " · ".join(parts)


class ViewMenu(QMenu):
    changed = pyqtSignal()

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.view = View()
        sizes = {f"{uv} µV between traces": uv for uv in (10, 20, 50, 100, 200, 500, 2000)}
        spans = {f"{seconds} s": seconds for seconds in (2, 5, 10, LONGEST_S)}
        pages = {"As many as fit": None, **{f"At most {n}": n for n in (4, 8, 16, 32)}}
        self._fill(self.addMenu("Size"), "lane_uv", sizes)
        self._fill(self.addMenu("Time shown"), "seconds", spans)
        self._fill(self.addMenu("Channels on a page"), "most_lanes", pages)
        self._fill(self.addMenu("Filter"), "band_hz", _BANDS_HZ)
        self._references = self.addMenu("Reference")
        self._references.setStyleSheet("QMenu { menu-scrollable: 1; }")
        mains = self.addAction("Remove mains hum (50 and 60 Hz)")
        mains.setCheckable(True)
        mains.setChecked(True)
        mains.triggered.connect(lambda is_on: self.set(removes_mains=is_on))
        self.addSeparator()
        self.addAction("The recording is not affected").setEnabled(False)

    def set(self, **values: Any) -> None:
        self.view = replace(self.view, **values)
        self.changed.emit()

    def offer_references(self, eeg: Mapping[str, int]) -> None:
        """Takes each EEG channel's index, and goes back to the reference as recorded."""
        self.set(reference=None)
        self._references.clear()
        references = {"As recorded": None, "Average of the EEG, less bad channels": AVERAGE, **eeg}
        self._fill(self._references, "reference", references)

    def _fill(self, menu: QMenu, field: str, choices: Mapping[str, Any]) -> None:
        group = QActionGroup(menu)
        for text, value in choices.items():
            action = menu.addAction(text.replace("&", "&&"))
            action.setCheckable(True)
            action.setChecked(value == getattr(self.view, field))
            action.triggered.connect(lambda _, value=value: self.set(**{field: value}))
            group.addAction(action)
