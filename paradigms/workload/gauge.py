"""The decoded load, on a scale from this run's easy blocks (0) to its hard ones (1)."""

import math
from collections.abc import Sequence
from statistics import fmean

import numpy as np

from calibration.decisions import Decision, class_scores
from calibration.scoring.baseline import RELATIVE
from calibration.scoring.metrics import settled_from
from drivers.streams import Array
from paradigms.stage.script import Inputs
from paradigms.stage.shapes import ACCENT, MUTED, PANEL, WARM, Box, Scene, Text, fitted
from paradigms.texts.catalogue import Texts

_STALE_S = 3.0  # without a decision for this long, the gauge turns grey
_WIDTH = 1.2
_MARGIN = 0.25  # how far the scale reaches beyond each anchor


class Gauge:
    """Scales the decoder's output between anchors: its means in the easy and the hard blocks.

    A model of other people has an unknown offset and gain, so its raw output means little.
    """

    def __init__(self, classes: Sequence[str]) -> None:
        self._ends = (
            ("low", "high") if {"low", "high"} <= set(classes) else (classes[0], classes[-1])
        )
        self._columns = [classes.index(end) for end in self._ends]
        self._medium = classes.index("medium") if "medium" in classes else None
        # For each block, its windows' (n_windows, n_classes) scores.
        self._blocks: dict[str, list[Array]] = {name: [] for name in classes}
        self._anchors: tuple[float, float] | None = None  # the evidence that reads 0, and 1
        self._windows: list[tuple[float, Array]] = []  # time and scores, since the last block
        self._previous: Decision | None = None
        self._newest: float | None = None  # evidence
        self._age_s = 0.0  # of the newest decision
        self._was_paused = False  # since the last block

    def _evidence(self, scores: Array) -> float:
        """Of (n_classes,). With a middle state it is the expected level, from -2 to 2.

        There the odds of hard against easy would not do: when both are unlikely, they are noise.
        """
        easy, hard = self._columns
        if self._medium is None:
            return float(scores[hard] - scores[easy])
        levels = scores[[easy, self._medium, hard]]
        return float(np.average([-2, 0, 2], weights=np.exp(levels - levels.max())))

    def _block_evidence(self, block: Array) -> float:
        return fmean(map(self._evidence, block))

    def take(self, inputs: Inputs) -> None:
        self._age_s += inputs.seconds
        self._was_paused |= inputs.interrupted
        for decision in inputs.decisions:
            is_sliding = decision.kind in ("window", RELATIVE)
            if not (is_sliding and all(map(math.isfinite, decision.outputs))):
                continue
            if decision.onset is not None:
                self._move_zero(decision)
            scores = class_scores(decision)
            self._windows.append((decision.time, scores))
            self._previous = decision
            self._newest = self._evidence(scores)
            self._age_s = 0.0

    def _move_zero(self, answer: Decision) -> None:
        """At the baseline's end a decoder moves its zero, and the earlier blocks must follow.

        It answers with its newest window again, which tells by how much. If that window was
        missed, the zero is taken to lie midway between the states.
        """
        previous = self._previous
        if previous and previous.time == answer.time and not self._was_paused:
            zero = class_scores(previous) - class_scores(answer)
        else:
            means = [np.vstack(blocks).mean(axis=0) for blocks in self._blocks.values() if blocks]
            zero = np.mean(means, axis=0) if means else np.zeros(1)
        for blocks in self._blocks.values():
            blocks[:] = [block - zero for block in blocks]
        self._set_anchors()

    def _set_anchors(self) -> None:
        ends = [self._blocks[end] for end in self._ends]
        if all(ends):
            easy, hard = (fmean(map(self._block_evidence, blocks)) for blocks in ends)
            self._anchors = easy, hard

    def _scaled(self, evidence: float | None) -> float | None:
        if evidence is None or self._anchors is None:
            return None
        easy, hard = self._anchors
        return (evidence - easy) / (hard - easy) if hard > easy else None

    @property
    def reading(self) -> float | None:
        return None if self._age_s > _STALE_S else self._scaled(self._newest)

    def _settled(self, start: float, stop: float) -> Array:
        """The scores that count in a block, (n_windows, n_classes)."""
        settled = settled_from(start, stop)
        return np.array([scores for time, scores in self._windows if settled <= time <= stop])

    def decoded_state(self, start: float, stop: float) -> str | None:
        """The class with the highest mean score in an open block; None if it was given no level."""
        block = self._settled(start, stop)
        if not len(block) or (self._previous and self._previous.kind == RELATIVE):
            return None
        return list(self._blocks)[int(block.mean(axis=0).argmax())]

    def close_block(
        self, state: str, start: float, stop: float, anchor: bool = True
    ) -> float | None:
        """The block's mean reading, by earlier anchors only. Then it may become an anchor too."""
        block = self._settled(start, stop)
        self._windows = []
        self._was_paused = False
        if not len(block):
            return None
        reading = self._scaled(self._block_evidence(block))
        if anchor and state in self._blocks:
            self._blocks[state].append(block)
            self._set_anchors()
        return reading

    def shapes(self, texts: Texts, y: float = -0.76) -> Scene:
        def x(reading: float) -> float:
            return _WIDTH * (min(max(reading, -_MARGIN), 1 + _MARGIN) - 0.5) / (1 + 2 * _MARGIN)

        reading = self.reading
        key = "title"
        colour = WARM if reading is not None and reading > 0.5 else ACCENT
        if reading is None:
            if self._newest is not None and self._age_s > _STALE_S:
                key = "no_signal"
            elif self._anchors:
                key = "no_difference"
            else:
                key = "unscaled"
            reading = -_MARGIN  # an empty bar, as any other would show a level
        return (
            Box(0, y, _WIDTH, 0.05, PANEL),
            Box((x(reading) - _WIDTH / 2) / 2, y, x(reading) + _WIDTH / 2, 0.05, colour),
            Box(x(0), y, 0.005, 0.08, MUTED),
            Box(x(1), y, 0.005, 0.08, MUTED),
            Text(texts("gauge.easy"), x(0), y - 0.08, 0.042, MUTED),
            Text(texts("gauge.hard"), x(1), y - 0.08, 0.042, MUTED),
            fitted(Text(texts(f"gauge.{key}"), y=y + 0.085, size=0.045, colour=MUTED)),
        )
