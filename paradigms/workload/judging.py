"""Blocks of yes-or-no trials, answered with two keys and scored by level."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import median

import numpy as np

from drivers.markers import Event, Marker
from drivers.settings import setting
from paradigms.stage.paradigm import Demo, Gallery, Paradigm, Replay
from paradigms.stage.passages import countdown, farewell, instructions
from paradigms.stage.practice import practice, practice_s
from paradigms.stage.script import Context, Passage, Script
from paradigms.stage.settings import practice_setting
from paradigms.stage.shapes import BAD, GOOD, MUTED, Scene, Text, fitted
from paradigms.texts.catalogue import Texts
from paradigms.workload.blocks import Blocks, BlockSettings, Level, follow

_KEYS = {"left": False, "right": True}
_VERDICT_S = 0.6  # after a practice trial
_REFRESH_S = 0.5  # of the gauge

Phase = tuple[Scene, float]
Answer = tuple[bool, float | None]  # whether it was right, and its reaction time if there was one


class JudgingSettings(BlockSettings):
    n_practice: int = practice_setting(
        "Practice trials",
        "So many come at each of the two levels, and each is told to be right or wrong.",
    )
    adaptive: bool = setting(
        False,
        "Adapt the difficulty",
        "With a model, the workload gauge chooses each block's level after the first two.",
    )


def key_reminder(texts: Texts) -> Scene:
    return (
        fitted(Text(texts("workload.no"), -1.05, -0.76, 0.055, MUTED, width=0.5)),
        fitted(Text(texts("workload.yes"), 1.05, -0.76, 0.055, MUTED, width=0.5)),
    )


@dataclass(frozen=True)
class JudgingTrial:
    lead: tuple[Phase, ...]  # before an answer is possible
    question: tuple[Phase, ...]  # the first key during these counts
    truth: bool


@dataclass(frozen=True)
class JudgingTask:
    name: str  # the table of its texts
    levels: tuple[Level, ...]  # from easy to hard; the first and the third are the thesis's
    trial_s: float
    # From the index of a level, and how many trials are wanted.
    trials: Callable[[int, int, np.random.Generator], list[JudgingTrial]]

    def present(self, settings: JudgingSettings, context: Context) -> Script:
        if settings.follow and context.classes:
            yield from follow(context)
        trials = _Trials(self, settings, context)
        texts = context.texts
        fixed = self.levels[0], self.levels[2]
        body = f"{texts(f'{self.name}.body')}\n\n{texts('workload.keys')}"
        yield from instructions(texts(f"{self.name}.title"), body, settings, context)
        yield from practice(settings, context, partial(self._practice_trials, fixed, settings))
        yield from trials.blocks.play(fixed, trials.block, self.levels if settings.adaptive else ())
        yield from farewell(trials.score_lines(), context)

    def _practice_trials(
        self, levels: Sequence[Level], settings: JudgingSettings, n_trials: int, context: Context
    ) -> Script:
        texts = context.texts
        trials = _Trials(self, settings, replace(context, classes=()))  # without the gauge
        for level in levels:
            yield from countdown(
                level.title(texts), level.instruction(texts), settings.break_s, context
            )
            yield from trials.practise(level, n_trials)

    def duration_s(self, settings: JudgingSettings, with_model: bool) -> float:
        block_s = max(round(settings.block_s / self.trial_s), 1) * self.trial_s
        return settings.blocks_s(block_s) + practice_s(settings, 2 * (self.trial_s + _VERDICT_S))

    def paradigm(self, summary: str, title: str, example: Text, demo_block_s: float) -> Paradigm:
        """The task as it stands in the registry, with `example` for its picture."""
        demo = {"block_s": demo_block_s, "break_s": 3}
        return Paradigm(
            summary,
            JudgingSettings,
            decoder="workload",
            needs="window",
            calibration=self.present,
            feedback=self.present,
            gallery=Gallery(
                title=title,
                family="workload",
                main_settings=("n_blocks", "block_s", "adaptive", "n_practice"),
                picture=lambda: (example, *key_reminder(Texts())),
                duration_s=self.duration_s,
            ),
            demo=Demo(calibration=demo, feedback={"n_blocks": 6, **demo}),
            replay=Replay(settings={"follow": True}),
        )


def _simulated_answer(difficulty: int, rng: np.random.Generator) -> tuple[bool, float]:
    """Whether it is right, and its reaction time. Harder levels are slower and more often wrong."""
    right = rng.random() > 0.03 + 0.08 * difficulty
    reaction_s = (0.45 + 0.15 * difficulty) * rng.lognormal(0, 0.2)
    return right, min(reaction_s, 1.9)  # before the trial ends


class _Trials:
    def __init__(self, task: JudgingTask, settings: JudgingSettings, context: Context) -> None:
        self._task = task
        self._context = context
        self.blocks = Blocks(settings, context)
        self._n_trials = max(round(settings.block_s / task.trial_s), 1)
        self._simulating = self.blocks.simulated  # until somebody presses a key
        self._n_simulated = 0
        self._reminder = key_reminder(context.texts)
        self._answers: dict[Level, list[Answer]] = {level: [] for level in task.levels}

    def block(self, level: Level) -> Passage[bool]:
        difficulty = self._task.levels.index(level)
        answers = []
        for trial in self._task.trials(difficulty, self._n_trials, self._context.rng):
            answer = yield from self._trial(trial, difficulty)
            if answer is None:
                return False
            answers.append(answer)
        self._answers[level] += answers
        self._report()
        return True

    def practise(self, level: Level, n_trials: int) -> Script:
        """After each trial, the participant is told how it went."""
        difficulty = self._task.levels.index(level)
        for trial in self._task.trials(difficulty, n_trials, self._context.rng):
            answer = yield from self._trial(trial, difficulty)
            if answer is None:
                continue
            right, reaction_s = answer
            verdict = "unanswered" if reaction_s is None else ("wrong", "right")[right]
            words = Text(
                self._context.texts(f"workload.{verdict}"), size=0.1, colour=GOOD if right else BAD
            )
            yield from self.blocks.show((fitted(words),), _VERDICT_S)

    def _trial(self, trial: JudgingTrial, difficulty: int) -> Passage[Answer | None]:
        """None after a pause."""
        lead = yield from self._phases(trial.lead, Marker("item", "problem"))
        if lead is None:
            return None
        item = Marker("item", "target" if trial.truth else "nontarget")
        asked = yield from self._phases(trial.question, item)
        return None if asked is None else self._answer(trial, difficulty, *asked)

    def score_lines(self) -> str:
        texts = self._context.texts
        lines = []
        for level, answers in self._answers.items():
            if answers:
                n_right = sum(right for right, _ in answers)
                lines.append(
                    texts(
                        "workload.score",
                        level=level.title(texts),
                        right=n_right,
                        total=len(answers),
                    )
                )
        return "\n".join(lines)

    def _phases(
        self, phases: Sequence[Phase], marker: Marker
    ) -> Passage[tuple[float, list[tuple[float, str]]] | None]:
        """When they began, and the keys; None after a pause.

        The marker goes with the first phase that shows text.
        """
        shown = []
        due = [marker]
        for scene, seconds in phases:
            n_pieces = math.ceil(seconds / _REFRESH_S)
            for _ in range(n_pieces):
                markers = [due.pop()] if due and isinstance(scene[0], Text) else []
                inputs = yield from self.blocks.show(
                    scene + self._reminder, seconds / n_pieces, *markers
                )
                if inputs.interrupted:
                    return None
                shown.append(inputs)
        onset = shown[0].onset if shown else 0.0
        return onset, [key for inputs in shown for key in inputs.keys]

    def _answer(
        self, trial: JudgingTrial, difficulty: int, onset: float, keys: list[tuple[float, str]]
    ) -> Answer:
        given = [
            (_KEYS[key] == trial.truth, time - onset)
            for time, key in keys
            if key in _KEYS and time > onset
        ]
        self._simulating &= not given
        if self._simulating:
            given = [_simulated_answer(difficulty, self._context.rng)]
            self._n_simulated += 1
        if not given:
            return False, None
        right, reaction_s = given[0]
        response = Marker("response", "right" if right else "wrong")
        self.blocks.past.append(Event(onset + reaction_s, response))
        return right, reaction_s

    def _report(self) -> None:
        results = self._context.results
        parts = []
        for level, answers in self._answers.items():
            if answers:
                times = [seconds for right, seconds in answers if right and seconds is not None]
                results[f"{level.name}_trials"] = len(answers)
                results[f"{level.name}_accuracy"] = len(times) / len(answers)
                results[f"{level.name}_unanswered"] = sum(seconds is None for _, seconds in answers)
                parts.append(f"{level.name}: {len(times)} of {len(answers)} answers right")
                if times:
                    results[f"{level.name}_median_reaction_s"] = median(times)
                    parts[-1] += f", typically in {median(times):.2f} s"
        every = [right for answers in self._answers.values() for right, _ in answers]
        results["answer_accuracy"] = sum(every) / len(every)
        if self._n_simulated:
            results["n_simulated_answers"] = self._n_simulated
        self._context.summary = "; ".join(parts)
