"""Feedback: a ring lights at each detection, and then comes whether a movement followed."""

import math

from calibration.scoring.detections import is_foreseen
from calibration.scoring.metrics import HIT_WINDOW_S
from drivers.markers import END, Marker
from paradigms.movement.readiness.calibrating import (
    MOVE,
    MOVEMENT_S,
    REST,
    TAIL_S,
    pace_instruction,
    practise,
    too_soon,
)
from paradigms.movement.readiness.settings import ReadinessSettings
from paradigms.movement.readiness.tally import (
    FALSE_ALARM,
    HIT,
    MISS,
    VOID,
    DetectionTally,
)
from paradigms.movement.readiness.watch import EARLY, MovementWatch
from paradigms.stage.passages import FAREWELL_S, farewell, instructions
from paradigms.stage.practice import practice_s
from paradigms.stage.script import Context, Passage, Script
from paradigms.stage.shapes import (
    ACCENT,
    BAD,
    DIM,
    GOOD,
    MUTED,
    WARM,
    Box,
    Disc,
    Scene,
    Text,
    cross,
    fitted,
    progress_bar,
)
from paradigms.texts.catalogue import Texts

_REST_S = 20.0
_STEP_S = 0.1
_LIT_S = 0.5
_VERDICT_S = 1.8
_COLOURS = {HIT: GOOD, MISS: WARM, FALSE_ALARM: BAD, VOID: MUTED}
_AXIS_Y = -0.62
_UNITS_A_SECOND = 1.1
_N_DOTS = 40


def _how_early(latency_s: float, texts: Texts) -> str:
    key = "readiness.early" if is_foreseen(latency_s) else "readiness.late"
    return texts(key, milliseconds=f"{abs(latency_s) * 1000:.0f}")


def _in_words(outcome: str, latencies: list[float], texts: Texts) -> str:
    """A hit is that of the last latency."""
    if outcome != HIT:
        return texts(f"readiness.{outcome}")
    key = "readiness.foreseen" if is_foreseen(latencies[-1]) else "readiness.hit"
    return texts(key, when=_how_early(latencies[-1], texts))


def _ring(lit: bool) -> Scene:
    return Disc(0, 0, 0.17, ACCENT if lit else DIM, outline=0.05 if lit else 0.005), *cross()


def _timeline(latencies: list[float], texts: Texts) -> Scene:
    """Each hit, where it fell around its movement."""

    def x(latency: float) -> float:
        return (latency - sum(HIT_WINDOW_S) / 2) * _UNITS_A_SECOND

    labels = {edge: _how_early(edge, texts) for edge in HIT_WINDOW_S}
    labels[0.0] = texts("readiness.movement")
    return (
        Box(0, _AXIS_Y, 2 * x(HIT_WINDOW_S[1]), 0.005, DIM),
        *(Box(x(at), _AXIS_Y, 0.005, 0.07, DIM) for at in labels),
        *(
            fitted(Text(label, x(at), _AXIS_Y - 0.11, 0.045, MUTED, width=0.33), 2)
            for at, label in labels.items()
        ),
        *(Disc(x(latency), _AXIS_Y, 0.016, GOOD, 0.005) for latency in latencies[-_N_DOTS:]),
        *(Disc(x(latency), _AXIS_Y, 0.022, GOOD) for latency in latencies[-1:]),
    )


class _Display:
    def __init__(self, watch: MovementWatch, context: Context) -> None:
        self._watch = watch
        self._context = context
        self.tally = DetectionTally(context.host.withheld_share)
        self._metrics = self.tally.score().metrics
        self._decoded_s = 0.0  # the time up to which the signal has been decoded
        self._lit_until = 0.0
        self._verdict_until = 0.0
        self._hint_until = 0.0
        self._verdict = Text("")
        self._due: list[Marker] = []

    def score_line(self) -> str:
        return self._context.texts(
            "readiness.score",
            hits=self._metrics["n_hits"],
            misses=self._metrics["n_movements"] - self._metrics["n_hits"],
            foreseen=self._metrics["n_foreseen"],
            false_alarms=self._metrics["n_false_alarms"],
        )

    def _scene(self, heading: str) -> Scene:
        now = self.tally.seconds
        texts = self._context.texts
        shapes: Scene = (
            fitted(Text(self.score_line(), y=0.85, size=0.06, colour=MUTED)),
            fitted(Text(heading, y=0.62, size=0.06)),
            *_ring(lit=now < self._lit_until),
        )
        if now < self._verdict_until:
            shapes += (self._verdict,)
        if now < self._hint_until:
            shapes += (too_soon(texts),)
        return (
            shapes + _timeline(self.tally.latencies, texts) + progress_bar(self._context.progress)
        )

    def step(self, heading: str, *markers: Marker, asked: bool = False) -> Passage[bool]:
        """Whether a pause broke in."""
        inputs = yield from self._watch.show(
            self._scene(heading), _STEP_S, *self._due, *markers, asked=asked
        )
        self.tally.seconds += inputs.seconds
        self._decoded_s = max([self._decoded_s, *(decision.time for decision in inputs.decisions)])
        detections = [decision.time for decision in inputs.of_kind("detection")]
        if detections:
            self._lit_until = self.tally.seconds + _LIT_S
        if any(event.marker == EARLY for event in self._watch.moved):
            self._hint_until = self.tally.seconds + _VERDICT_S
        onsets = [event.time for event in self._watch.moved]
        self._note(self.tally.add(detections, onsets, self._decoded_s))
        return inputs.interrupted

    def _note(self, outcomes: list[str]) -> None:
        self._due = [Marker("result", outcome) for outcome in outcomes]
        for outcome in outcomes:
            words = _in_words(outcome, self.tally.latencies, self._context.texts)
            self._verdict = fitted(
                Text(words, y=0.34, size=0.09, colour=_COLOURS[outcome], bold=True)
            )
            self._verdict_until = self.tally.seconds + _VERDICT_S
        score = self.tally.score()
        self._metrics = score.metrics
        self._context.report(score)

    def close(self) -> Script:
        self._note(self.tally.add([], [], math.inf))
        yield from self._watch.show(self._scene(""), 0, *self._due)


def feedback(settings: ReadinessSettings, context: Context) -> Script:
    watch = MovementWatch(settings, context)
    display = _Display(watch, context)
    rest_s = _REST_S if settings.rest_s is None else settings.rest_s
    texts = context.texts
    body = f"{pace_instruction(watch, texts)}\n\n{texts('readiness.foreseen_body')}"
    yield from instructions(texts("readiness.foreseen_title"), body, settings, context)
    yield from practise(settings, context)
    markers: tuple[Marker, ...] = (REST,)
    while display.tally.seconds < rest_s:
        paused = yield from display.step(texts("readiness.keep_still"), *markers)
        markers = (REST,) if paused else ()  # a pause ends the state, so it begins again
    markers = (MOVE,) if markers else (END, MOVE)
    while not watch.done:
        paused = yield from display.step(texts("readiness.move_freely"), *markers, asked=True)
        markers = (MOVE,) if paused else ()
    markers = () if markers else (END,)
    until_s = display.tally.seconds + TAIL_S
    while display.tally.seconds < until_s:
        yield from display.step("", *markers)
        markers = ()
    yield from display.close()
    yield from farewell(display.score_line(), context)


def feedback_s(settings: ReadinessSettings) -> float:
    rest_s = _REST_S if settings.rest_s is None else settings.rest_s
    before_s = settings.intro_s + practice_s(settings, MOVEMENT_S) + rest_s
    return before_s + settings.n_movements * MOVEMENT_S + TAIL_S + FAREWELL_S


def picture() -> Scene:
    return _ring(lit=True) + _timeline([-0.42, -0.1, -0.31, -0.2], Texts())
