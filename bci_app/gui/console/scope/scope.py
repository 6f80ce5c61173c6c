"""Scrolling traces with markers. A frame draws only the columns of pixels that are new."""

import math
from collections import deque
from collections.abc import Collection, Sequence
from concurrent.futures import Future

import numpy as np
from PyQt5.QtCore import QEvent, Qt, QTimer
from PyQt5.QtGui import QColor, QWheelEvent
from PyQt5.QtWidgets import QWidget

from bci_app.gui.console.scope.canvas import LINE_PX, ScopeCanvas
from bci_app.gui.console.scope.side_thread import in_side_thread
from bci_app.gui.console.scope.traces import LONGEST_S, Lanes, Traces
from bci_app.gui.console.scope.view import AVERAGE, ViewMenu
from bci_app.gui.console.widgets.channel_list import ChannelList
from bci_app.gui.console.widgets.elements import ClippedLabel, button, column, restyle, row
from drivers.markers import Event
from drivers.streams import Array, Chunk, StreamInfo
from paradigms.stage.shapes import BACKGROUND, BAD

_FRAME_MS = 33
_MOST_WAITING = 2**24  # values, while hidden or frozen
_MOST_MARKERS = 1000
_WHEEL_NOTCH = 120
_COLOURS = ("#8fbcf2", "#c5cedb")
# Too frequent or too long to be named; they get a tick.
_UNNAMED_MARKERS = ("flash", "stimulus", "prior", "codes", "flicker", "stall", "words")


class Scope(QWidget):
    """A page holds only as many channels as can be named."""

    def __init__(self) -> None:
        super().__init__()
        self.n_frames = 0
        self.canvas = ScopeCanvas()
        self.menu = ViewMenu(self)
        self.caption = ClippedLabel(1, "hint")
        self.channels = button("Channels", self._list_channels)
        self.previous_page = button("▲", lambda: self.turn_page(-1))
        self.next_page = button("▼", lambda: self.turn_page(1))
        self.view = button("View", self._show_menu)
        self.freeze = button("Freeze", lambda: self._set_frozen(not self._is_frozen))
        self.channels.setToolTip("Choose which channels are shown")
        self.previous_page.setToolTip("The channels before these")
        self.next_page.setToolTip("The channels after these")
        self.view.setToolTip("Size, time, filter and reference")
        self.freeze.setToolTip("Hold the picture still; a recording goes on")
        paging = (self.previous_page, self.next_page)
        for widget in paging:
            widget.setStyleSheet("padding-left: 0; padding-right: 0;")
            widget.setFixedWidth(24)
            widget.setEnabled(False)
        controls = row(self.channels, *paging, None, self.view, self.freeze)
        self.setLayout(column(controls, (self.canvas, 1), self.caption))

        self._info: StreamInfo | None = None
        self._traces: Future[Traces] | None = None
        self._waiting: deque[Chunk] = deque()
        self._n_waiting = 0  # samples
        self._waiting_events: deque[Event] = deque(maxlen=_MOST_MARKERS)
        self._markers: deque[tuple[int, str]] = deque(maxlen=_MOST_MARKERS)  # sample, and text
        self._bad: frozenset[str] = frozenset()
        self._chosen: tuple[str, ...] = ()  # none stands for all
        self._page = 0
        self._wheel_turn = 0
        self._is_frozen = False
        self._drawn_for: tuple[object, ...] = ()
        self._lanes: Lanes | None = None
        self._newest_column = 0  # of those drawn, counted from the start of the signal
        self._timer = QTimer(self, interval=_FRAME_MS, timerType=Qt.PreciseTimer, timeout=self.draw)

    @property
    def pixels(self) -> Array:
        return self.canvas.pixels

    def start(self, info: StreamInfo) -> None:
        """The choice of channels and reference holds for as long as the channels are the same."""
        if not self._info or (info.channels, info.types) != (self._info.channels, self._info.types):
            eeg = {name: info.channels.index(name) for name in info.of_type("eeg")}
            self.menu.offer_references(eeg)
            self.canvas.make_room_for(info.channels)
            self.choose(())
        self._info = info
        self._traces = in_side_thread(Traces, info)
        self.clear()

    def clear(self) -> None:
        self._waiting.clear()
        self._waiting_events.clear()
        self._markers.clear()
        self._n_waiting = 0
        self._drawn_for = ()
        self._set_frozen(False)
        if self._traces and self._traces.done():
            self._traces.result().count = 0

    def set_bad(self, names: Collection[str]) -> None:
        self._bad = frozenset(names)

    def choose(self, names: Sequence[str]) -> None:
        """Shows only these channels; with none, all."""
        self._chosen = tuple(names)
        self._page = 0

    def turn_page(self, step: int) -> None:
        self._page = max(self._page + step, 0)
        self.draw()

    def push(self, chunk: Chunk, events: Sequence[Event]) -> None:
        if self._info is None:
            return
        self._waiting_events += events
        if len(chunk.times):
            self._waiting.append(chunk)
            self._n_waiting += len(chunk.times)
        most = min(LONGEST_S * self._info.rate, _MOST_WAITING / len(self._info.channels))
        while self._waiting and self._n_waiting - len(self._waiting[0].times) > most:
            self._n_waiting -= len(self._waiting.popleft().times)

    def showEvent(self, event: QEvent) -> None:
        self._timer.start()

    def hideEvent(self, event: QEvent) -> None:
        self._timer.stop()

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._wheel_turn -= event.angleDelta().y()  # a touchpad sends parts of a notch
        if n_notches := int(self._wheel_turn / _WHEEL_NOTCH):
            self._wheel_turn = 0
            self.turn_page(n_notches)

    def _show_menu(self) -> None:
        self.menu.popup(self.view.mapToGlobal(self.view.rect().bottomLeft()))

    def _list_channels(self) -> None:
        ticks = ChannelList(self, self._info.channels if self._info else (), self._chosen, True)
        ticks.picked.connect(self.choose)
        ticks.show_below(self.channels)

    def _set_frozen(self, is_frozen: bool) -> None:
        self._is_frozen = is_frozen
        self.freeze.setText("Frozen" if is_frozen else "Freeze")
        restyle(self.freeze, "primary", is_frozen)

    def draw(self) -> None:
        if not (self._info and self._traces and self._traces.done()):
            return
        traces = self._traces.result()
        view = self.menu.view
        traces.set_filter(view.filter)
        if not self._is_frozen:
            self._take_waiting(traces)
        size = self.canvas.area.size() * self.devicePixelRatioF()
        width = max(size.width(), 1)
        n_samples = view.seconds * self._info.rate
        newest = math.floor((traces.count - 2) * width / n_samples)
        n_new = min(newest - self._newest_column, width)

        def pixels(lanes: Lanes, n_columns: int) -> Array:
            edges = np.arange(newest - n_columns, newest + 1) * (n_samples / width)
            inked = traces.pixels(edges, max(size.height(), 1), lanes)
            return np.where(inked, inked, np.uint32(QColor(BACKGROUND).rgb()))

        wanted = (size, view, self._page, self._chosen, self._bad)
        if wanted != self._drawn_for or self._lanes is None:
            self._lanes, names = self._arranged(self._info)
            self._drawn_for = (size, view, self._page, self._chosen, self._bad)
            self.canvas.begin(names, view.seconds, pixels(self._lanes, width))
        elif n_new > 0:
            self.canvas.scroll_in(pixels(self._lanes, n_new))
        self._newest_column = newest
        shares = ((1 - (traces.count - at) / n_samples, text) for at, text in self._markers)
        self.canvas.markers = [(share, text) for share, text in shares if share >= 0]
        self.n_frames += 1

    def _take_waiting(self, traces: Traces) -> None:
        if self._waiting:
            traces.add(Chunk.joined(list(self._waiting)))
            self._waiting.clear()
            self._n_waiting = 0
        for _ in range(len(self._waiting_events) if traces.count else 0):
            event = self._waiting_events.popleft()
            if event.time > traces.newest:
                self._waiting_events.append(event)
            elif (sample := traces.sample_at(event.time)) >= 0:
                is_named = event.marker.kind not in _UNNAMED_MARKERS
                self._markers.append((sample, str(event.marker)[:24] if is_named else ""))

    def _turn_to_page(self, info: StreamInfo) -> list[int]:
        """Updates the paging buttons and the caption, and returns the page's channels."""
        view = self.menu.view
        chosen = [i for i, name in enumerate(info.channels) if name in self._chosen]
        shown = chosen or list(range(len(info.channels)))
        n_fitting = max(self.canvas.area.height() // LINE_PX, 1)
        n_pages = math.ceil(len(shown) / min(n_fitting, view.most_lanes or n_fitting))
        self._page = min(self._page, n_pages - 1)
        self.previous_page.setEnabled(self._page > 0)
        self.next_page.setEnabled(self._page < n_pages - 1)
        parts = [f"Page {self._page + 1} of {n_pages}"] if n_pages > 1 else []
        if chosen:
            parts.append(f"{len(chosen)} of {len(info.channels)} channels")
        self.caption.setText(" · ".join([*parts, view.in_words(info.channels, info.rate)]))
        return np.array_split(shown, n_pages)[self._page].tolist()

    def _arranged(self, info: StreamInfo) -> tuple[Lanes, list[tuple[str, str]]]:
        """The page's lanes, and each one's name and colour."""
        view = self.menu.view
        columns = self._turn_to_page(info)
        names = [info.channels[i] for i in columns]
        colours = [BAD if name in self._bad else _COLOURS[i % 2] for i, name in enumerate(names)]
        reference = [] if view.reference is None else [view.reference]
        if view.reference == AVERAGE:
            eeg = (i for i, kind in enumerate(info.types) if kind == "eeg")
            reference = [i for i in eeg if info.channels[i] not in self._bad]
        lanes = Lanes(
            columns=columns,
            colours=np.array([QColor(colour).rgb() for colour in colours]),
            height_uv=view.lane_uv,
            reference=reference,
            is_eeg=np.array([info.types[i] == "eeg" for i in columns]),
        )
        return lanes, list(zip(names, colours, strict=True))
