"""The closed loop: sources to ring buffers, and from there to the recorder and the decoder.

In real time each of them has a thread. On virtual time the caller turns the same parts with `wait`.
"""

import logging
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from bci_app.session.recorder import Recorder
from calibration.decisions import Decision
from calibration.engine import SKIP, Engine
from calibration.model import Model
from drivers.acquisition import Acquisition
from drivers.clock import Clock, VirtualClock
from drivers.errors import UserError
from drivers.files import xdf_format as xdf
from drivers.markers import Event, Marker, renamed
from drivers.ring import RingReader
from drivers.source import Source
from drivers.streams import Chunk

log = logging.getLogger(__name__)

_FIRST_SAMPLE_S = 10.0
_QUIET_S = 1.5
_LONGEST_BACKLOG_S = 0.1


class Loop:
    """The first source is decoded, and all are recorded.

    With `scripted`, a paradigm's markers define the run, and the sources' are recorded apart and
    passed to the paradigm. Without, the sources' markers define it.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        clock: Clock,
        model: Model | None,
        marker_map: Mapping[str, str],
        scripted: bool,
    ) -> None:
        self._clock = clock
        self._marker_map = marker_map
        self._scripted = scripted
        self._engine = Engine(model, sources[0].info) if model else None
        self._acquisitions = [Acquisition(s, clock, self._from_source, self._wake) for s in sources]
        self._reader = RingReader(self._acquisitions[0].ring)
        self._recorder: Recorder | None = None
        self._marking = threading.Lock()  # keeps markers in one order for the recorder and the decoder
        self._to_decode: deque[Event] = deque()
        self._n_marked = self._n_skipped = 0
        self._decisions: deque[Decision] = deque()
        self._source_events: deque[Event] = deque()
        self._awake = threading.Event()
        self._stages: list[tuple[threading.Event, threading.Thread]] = []
        self._was_quiet = False
        self._step_cost_s = self.skipped_s = 0.0
        self.on_decision: Callable[[Decision, float], None] | None = None  # with the time on the clock
        self.failure: str | None = None

    def record(self, path: Path, run: Mapping[str, Any], overwrite: bool = False) -> None:
        """Before `begin`."""
        self._recorder = Recorder(path, run, self._acquisitions, self._mark_overrun, overwrite)

    def begin(self) -> None:
        """Returns once the first samples are there."""
        for acquisition in self._acquisitions:
            acquisition.start()
        if not isinstance(self._clock, VirtualClock):
            for acquisition in self._acquisitions:
                self._spawn("Acquisition", acquisition.run)
            if self._engine:
                self._spawn("The decoder", self._keep_decoding)
            if self._recorder:
                self._spawn("Recording", self._recorder.keep_writing)
                self._spawn("Recording", self._recorder.keep_syncing)
        deadline = self._clock.now() + _FIRST_SAMPLE_S
        while not self.n_samples and not self.failure:
            if self._clock.now() > deadline:
                name = self._acquisitions[0].source.info.name
                raise UserError(f'"{name}" sent no samples in {_FIRST_SAMPLE_S:g} s. Start its acquisition.')
            self.wait(0.01)

    def wait(self, seconds: float) -> None:
        """Lets time pass; on virtual time, also does the threads' work."""
        self._clock.sleep(seconds)
        if isinstance(self._clock, VirtualClock):
            for acquisition in self._acquisitions:
                acquisition.pump()
            if self._recorder:
                self._recorder.write()
            self._decode()

    def end(self) -> None:
        """Stops each stage after the one that feeds it, so that all is decoded and recorded."""
        try:
            for stopping, thread in self._stages:
                stopping.set()
                self._wake()
                thread.join()
        finally:
            if self._recorder:
                self._guarded("Recording", self._recorder.close)

    def _spawn(self, name: str, work: Callable[[threading.Event], None]) -> None:
        stopping = threading.Event()
        thread = threading.Thread(target=self._guarded, args=(name, lambda: work(stopping)), name=name, daemon=True)
        self._stages.append((stopping, thread))
        thread.start()

    def _guarded(self, name: str, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception as error:
            log.debug("%s failed", name, exc_info=True)
            reason = error if isinstance(error, UserError | OSError) else repr(error)
            self.failure = self.failure or f"{name} failed: {reason}"

    # What the player sees.

    @property
    def start(self) -> float:
        return self._acquisitions[0].first_time

    @property
    def finished(self) -> bool:
        return self.failure is not None or self._acquisitions[0].source.finished

    def watch(self) -> str | None:
        """Why the run cannot go on for now, if so. Tells the experimenter when that changes."""
        quiet = self._clock.now() - self._acquisitions[0].last_heard > _QUIET_S
        if quiet != self._was_quiet:
            self._was_quiet = quiet
            log.warning("The signal has stopped; waiting for it." if quiet else "The signal is back.")
        return "Waiting for the signal." if quiet else None

    @property
    def n_samples(self) -> int:
        return self._acquisitions[0].ring.count

    @property
    def n_lost(self) -> int:
        return self._recorder.n_lost if self._recorder else 0

    def mark(self, event: Event) -> None:
        with self._marking:
            self._note(xdf.MARKERS, event.time, str(event.marker))
            if self._engine:
                self._to_decode.append(event if self._scripted else renamed(event, self._marker_map))
        for acquisition in self._acquisitions:
            acquisition.source.notify(event)
        self._wake()

    def take(self) -> tuple[list[Decision], list[Event]]:
        return (
            [self._decisions.popleft() for _ in range(len(self._decisions))],
            [self._source_events.popleft() for _ in range(len(self._source_events))],
        )

    # Between the stages.

    def _wake(self) -> None:
        self._awake.set()

    def _note(self, stream: str, time: float, *texts: str) -> None:
        if self._recorder:
            self._recorder.note(stream, time, *texts)

    def _mark_overrun(self, time: float) -> None:
        self.mark(Event(time, Marker("gap", "overrun")))

    def _from_source(self, event: Event) -> None:
        if self._scripted:
            self._note(xdf.SOURCE_MARKERS, event.time, str(event.marker))
            self._source_events.append(renamed(event, self._marker_map))
        else:
            self.mark(event)

    def _keep_decoding(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            self._awake.wait()
            self._awake.clear()
            self._decode()
        self._decode()

    def _decode(self) -> None:
        if not self._engine:
            return
        chunk, n_lost = self._reader.read()
        if n_lost:
            log.error("The decoder fell behind and skipped %d samples; a replay will differ.", n_lost)
            self._n_skipped += n_lost
            self._mark_overrun(float(chunk.times[0]))
        self._skip_backlog(self._engine, chunk)
        began, decisions = self._clock.now(), []
        while self._to_decode:
            event = self._to_decode.popleft()
            if self._engine.is_late(event):
                self._note(xdf.ARRIVALS, event.time, str(self._n_marked), str(self._engine.n_fed + self._n_skipped))
            self._n_marked += 1
            decisions += self._engine.mark(event)
        decisions += self._engine.feed(chunk)
        for decision in decisions:
            if self.on_decision:
                self.on_decision(decision, self.start + decision.time)
            self._note(xdf.DECISIONS, self.start + decision.time, *decision.row())
            if self._scripted:
                self._decisions.append(decision)
        if n_steps := sum(decision.kind == "window" for decision in decisions):
            self._step_cost_s = (self._clock.now() - began) / n_steps

    def _skip_backlog(self, engine: Engine, chunk: Chunk) -> None:
        """A decoder that is behind leaves steps out instead of queueing them. The marker lets a replay do the same."""
        seconds = engine.skippable_s(chunk)
        if seconds > 0 and self._step_cost_s * (1 + seconds / engine.step_s) > _LONGEST_BACKLOG_S:
            if not self.skipped_s:
                log.warning("The decoder cannot keep up, and skips steps. Train it with a larger step_s.")
            self.skipped_s += seconds
            self.mark(Event(float(chunk.times[0]), Marker(SKIP, f"{seconds:.4f}")))
