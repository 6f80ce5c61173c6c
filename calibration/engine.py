"""Samples and markers in, decisions out: the one path of live use, replay and validation."""

import bisect
import logging
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from calibration.cleaning import CLEANING, Cleaner
from calibration.decisions import Decision
from calibration.decoder import Answer, Mark, Runner
from calibration.decoders import DECODERS
from calibration.intake import Block, DeadChannels, Intake, ScaleCheck
from calibration.model import Model
from calibration.second_stream import SecondQueue, as_it_came, find_second
from drivers.errors import UserError
from drivers.files.recording import Recording
from drivers.markers import UNKNOWN, Event, Marker
from drivers.ring import History
from drivers.streams import Chunk, StreamInfo

log = logging.getLogger(__name__)

COVARIANCE = "channel_covariance"  # the model's array from which dead channels are estimated
TYPICAL_STEP = "typical_step"  # the model's array against which a source's unit is checked
MEMORY_S = 30.0  # how late a marker may be; runners keep at least this much of what they need
SKIP = "skip"  # `skip/0.3`: a costly runner leaves out its steps for that many seconds
_TRIAL_STEPS = 30
_MISFITS = (LookupError, ValueError, TypeError, ArithmeticError, MemoryError, AttributeError)
_LABEL_KINDS = ("cue", "state", "target", "stimulus")
_OUTCOME_KINDS = ("move", "result", "response")


def blinded(marker: Marker) -> Marker | None:
    """A marker without what it gives away."""
    if marker.kind in _OUTCOME_KINDS:
        return None
    return Marker(marker.kind, UNKNOWN) if marker.kind in _LABEL_KINDS else marker


@contextmanager
def _blaming_the_model() -> Iterator[None]:
    try:
        yield
    except _MISFITS as error:
        raise _damaged(error) from error


def _damaged(error: Exception) -> UserError:
    return UserError(f"The model cannot be run, and may be damaged ({type(error).__name__}: {error}). Train it again.")


def start_runner(model: Model) -> Runner:
    """Tries a spare runner first, so that a model whose parts do not fit fails before the run."""
    start = DECODERS[model.decoder].runner
    with _blaming_the_model():
        spare = start(model)
        if not 0 < spare.block <= MEMORY_S * model.rate:
            raise ValueError("its step is out of range")
        noise = np.random.default_rng(0).normal(size=(spare.block, len(model.channels)))
        for _ in range(_TRIAL_STEPS):
            if list(spare.step(noise)):
                break
    return start(model)


class Engine:
    def __init__(self, model: Model, info: StreamInfo, others: Sequence[StreamInfo] = ()) -> None:
        self._runner = start_runner(model)
        with _blaming_the_model():
            self._cleaner = Cleaner(model) if CLEANING in model.parameters else None
        channels = self._cleaner.channels if self._cleaner else model.channels
        self._intake = Intake(info, channels, model.rate, self._runner.block)
        if info.rate < model.rate and info.rate <= 2 * model.highest_hz:
            raise UserError(
                f'The model uses frequencies up to {model.highest_hz:g} Hz, which "{info.name}" cannot carry '
                f"at {info.rate:g} Hz. Sample at {model.rate:g} Hz, as in calibration."
            )
        if not np.isclose(info.rate, model.rate, rtol=1e-4):
            log.warning('"%s" is resampled from %g Hz to the model\'s %g Hz.', info.name, info.rate, model.rate)
        self._dead = DeadChannels(
            channels, model.rate, self._cleaner.covariance if self._cleaner else model.arrays.get(COVARIANCE)
        )
        self.step_s = self._runner.block / model.rate
        self._scale = ScaleCheck(info.name, model.rate, float(model.arrays.get(TYPICAL_STEP, np.zeros(1)).sum()))
        self._half_sample = 0.5 / model.rate
        self._times, self._known = (History(round(MEMORY_S * model.rate)) for _ in range(2))
        self._decoded_until = -np.inf
        self._pending: list[Event] = []
        self._start = 0.0
        self._skip_until = -np.inf
        self.n_fed = 0
        self.second: int | None = None  # which of the others it wants to be fed
        self._queue: SecondQueue | None = None
        if need := self._runner.second:
            with _blaming_the_model():
                self.second = find_second(need, others)
            if self.second is None:
                log.warning("There is no %s source beside the EEG, which decides alone.", need.type.upper())
            else:
                self._queue = SecondQueue(need, others[self.second])
                self._runner.open_second(others[self.second].rate)

    def feed_second(self, chunk: Chunk) -> bool:
        """Returns whether it is late: whether the first stream has been decoded beyond any of its samples."""
        assert self._queue
        self._queue.push(chunk)
        return bool((chunk.times <= self._decoded_until).any())

    def skippable_s(self, chunk: Chunk) -> float:
        """How much of a backlog can be left out: all but its last step, if the runner can skip at all."""
        if type(self._runner).skim is Runner.skim or not len(chunk.times):
            return 0.0
        return float(chunk.times[-1] - chunk.times[0]) - self.step_s

    def is_late(self, event: Event) -> bool:
        """Whether the event's sample has been decoded already."""
        return event.time - self._half_sample <= self._decoded_until

    def mark(self, event: Event) -> list[Decision]:
        if self.is_late(event):
            with _blaming_the_model():
                return self._deliver(event)
        bisect.insort(self._pending, event, key=lambda pending: pending.time)
        return []

    def feed(self, chunk: Chunk) -> list[Decision]:
        if not self.n_fed and len(chunk.times):
            self._start = float(chunk.times[0])
        self.n_fed += len(chunk.times)
        try:  # not `_blaming_the_model`, which would cost every block some microseconds
            return [decision for block in self._intake.push(chunk) for decision in self._step(block)]
        except _MISFITS as error:
            raise _damaged(error) from error

    def _step(self, block: Block) -> list[Decision]:
        self._scale.look(block.samples)
        self._times.extend(block.times)
        self._decoded_until = float(block.times[-1])
        decisions = []
        while self._pending and self.is_late(self._pending[0]):
            decisions += self._deliver(self._pending.pop(0))
        self._known.extend(block.known)
        if self._queue:
            for time, sample in self._queue.due(self._decoded_until):
                self._runner.step_second(sample, time - self._start)
        advance = self._runner.skim if self._decoded_until < self._skip_until else self._runner.step
        samples = self._dead.repair(block.samples)
        return decisions + self._stamped(advance(self._cleaner(samples) if self._cleaner else samples))

    def _deliver(self, event: Event) -> list[Decision]:
        if event.marker.kind == SKIP:
            with suppress(ValueError):
                self._skip_until = event.time + float(event.marker.value)
            return []
        marker = event.marker if self._runner.supervised else blinded(event.marker)
        times = self._times.newest(self._runner.block + 1)
        if event.time < times[0] + self._half_sample:
            times = self._times.newest(self._times.capacity)
        if event.time < times[0] - self._half_sample and len(times) < self._times.count:
            log.warning("Markers are over %g s older than the signal, and are ignored. Check the clocks.", MEMORY_S)
            return []
        if marker is None or event.time < self._start - self._half_sample:
            return []
        index = self._times.count - len(times) + int(np.searchsorted(times, event.time - self._half_sample))
        return self._stamped(self._runner.mark(Mark(index, marker, event.time - self._start)))

    def _stamped(self, answers: Iterable[Answer]) -> list[Decision]:
        decisions = []
        for answer in filter(self._cleaner.allows, answers) if self._cleaner else answers:
            newest = self._known.count - 1 if answer.newest is None else max(answer.newest, self._known.oldest)
            time = float(self._known.read(newest, newest + 1)[0]) - self._start
            onset = answer.to.time if answer.to else None
            decisions.append(Decision(time, onset, answer.kind, answer.label, answer.score, answer.outputs))
        return [] if self._dead.too_many else decisions


def mapped_for(
    model: Model, recording: Recording, marker_map: Mapping[str, str] | None = None, trial_s: float | None = None
) -> Recording:
    """The recording with the markers that the model would have seen live."""
    if recording.run.get("model") and not marker_map:
        return recording.renamed({})
    remembered = {} if recording.run.get("paradigm") else model.marker_map
    return recording.renamed({**remembered, **(marker_map or {})}).with_ends(trial_s or model.trial_s)


def play(recording: Recording, model: Model, piece_s: float | None = None) -> Iterator[tuple[float, list[Decision]]]:
    """Replays a mapped recording piece by piece: the seconds reached, and the piece's decisions.

    Markers and second-stream samples that were late in the live run are as late again, so the decisions are the same.
    """
    engine = Engine(model, recording.info, [other.info for other in recording.others])
    second = deque() if engine.second is None else as_it_came(recording.others[engine.second])
    for event in recording.events:
        if event.arrival is None:
            engine.mark(event)
    late = sorted((event for event in recording.events if event.arrival is not None), key=_arrival)
    longest = max(round(piece_s * recording.info.rate), 1) if piece_s else recording.n_samples
    for chunk in recording.chunks():
        while len(chunk.times):
            size = min(longest, _arrival(late[0]) - engine.n_fed) if late else longest
            while second and second[0][0] <= engine.n_fed:
                engine.feed_second(second.popleft()[1])
            size = min(size, second[0][0] - engine.n_fed) if second else size
            piece, chunk = chunk.cut(0, max(size, 1)), chunk.cut(max(size, 1))
            decisions = engine.feed(piece)
            while late and _arrival(late[0]) <= engine.n_fed:
                decisions += engine.mark(late.pop(0))
            yield float(piece.times[-1]) - recording.start, decisions


def _arrival(event: Event) -> int:
    return event.arrival or 0


def decisions_of(recording: Recording, model: Model) -> list[Decision]:
    """All the decisions for a mapped recording."""
    return [decision for _, decisions in play(recording, model) for decision in decisions]
