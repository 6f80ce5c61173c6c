"""`hybrid`: imagery with rests long enough for NIRS.

EEG moves the cross at once; the fused decision follows.
"""

import logging
from dataclasses import replace

from calibration.decisions import Decision
from calibration.dsp.beer_lambert import optode_pairs
from calibration.results import Trial
from calibration.scoring.choices import score_choices
from drivers.errors import UserError, listed
from drivers.markers import END, Marker
from paradigms.imagery.cue import (
    DIRECTIONS,
    MAIN_SETTINGS,
    CueSettings,
    block_setting,
    classes_for_feedback,
    cue_setting,
    decoded_trial,
    legend,
    n_trials_setting,
    open_run,
    report_calibration,
    rest_setting,
    run_s,
    signs_of,
    take_break,
)
from paradigms.imagery.hybrid_display import follow
from paradigms.stage.paradigm import Demands, Demo, Gallery, Paradigm, Replay
from paradigms.stage.passages import balanced, farewell
from paradigms.stage.script import Context, Passage, Script, Show
from paradigms.stage.settings import follow_setting
from paradigms.stage.shapes import (
    ACCENT,
    BAD,
    GOOD,
    INK,
    MUTED,
    Box,
    Scene,
    Text,
    arrow,
    cross,
    progress_bar,
)
from paradigms.stage.voiding import VOID_RESULT, VoidTrials, once_more

log = logging.getLogger(__name__)

_FIXATION_S = 2.0
_RESULT_S = 1.5
_LONGEST_WAIT_S = 17.0  # from the cue; beyond any model's window
_SPEED = 0.25  # screen units a second, when the decoder is sure
_SLOWING = 0.9  # share of its speed that the cross keeps in a frame without a decision
_REACH = 1.0


class HybridSettings(CueSettings):
    n_trials: int = n_trials_setting(100)
    cue_s: float = cue_setting(4.0)
    rest_s: tuple[float, float] = rest_setting(9.0, 12.0)
    block_trials: int = block_setting(50)
    follow: bool = follow_setting()


def _check_nirs(context: Context) -> None:
    if context.streams and not context.streams[0].of_type("eeg"):
        raise UserError(
            f'The first source, "{context.streams[0].name}", has no EEG. '
            "Give EEG first and NIRS second."
        )
    nirs = [info for info in context.streams[1:] if info.of_type("nirs")]
    if nirs:
        optode_pairs(nirs[0])
    elif not context.classes:  # with a model, the decoder says so
        log.warning("There is no NIRS, so only EEG is recorded. Add it as a second source.")


def _moving_cross(position: complex) -> Scene:
    x = position.real
    y = position.imag
    return Box(x, y, 0.14, 0.018, ACCENT), Box(x, y, 0.018, 0.14, ACCENT)


class _Trials:
    def __init__(self, settings: HybridSettings, context: Context) -> None:
        self._settings = settings
        self._context = context
        self.classes = (
            classes_for_feedback(settings, context) if context.classes else settings.classes
        )
        unknown = [name for name in self.classes if name not in DIRECTIONS]
        if unknown:
            raise UserError(
                f"hybrid has arrows for {listed(DIRECTIONS)}, but not for {listed(unknown)}."
            )
        self._trials: list[Trial] = []
        self._n_fused = 0
        self._n_eeg_correct = 0
        self._voids = VoidTrials(context)

    def _scene(self, *shapes: Scene) -> Scene:
        return sum(shapes, progress_bar(self._context.progress))

    def _velocity(self, decision: Decision) -> complex:
        """Towards the decoded class, as fast as the decoder is sure."""
        direction = complex(*DIRECTIONS.get(decision.label, (0, 0)))
        return direction * min(2 * decision.score, 1) * _SPEED

    def _imagine(self, name: str) -> Passage[tuple[float, list[Decision]] | None]:
        """The cue's onset and the decisions so far, or None if a pause broke in."""
        cue = arrow(*DIRECTIONS[name], size=0.18)
        markers = [Marker("cue", name)]
        position = 0j
        velocity = 0j
        elapsed = 0.0
        onsets = []
        decisions = list[Decision]()
        while elapsed < self._settings.cue_s - self._context.frame_s / 2:
            if self._context.classes:
                scene = self._scene(cue, _moving_cross(position))
                inputs = yield Show(scene, 0, tuple(markers))
                elapsed += inputs.seconds
            else:
                inputs = yield Show(self._scene(cue), self._settings.cue_s, tuple(markers))
                elapsed += self._settings.cue_s
            if inputs.interrupted:
                return None
            windows = inputs.of_kind("window")
            velocity = self._velocity(windows[-1]) if windows else velocity * _SLOWING
            position += velocity * inputs.seconds
            position /= max(abs(position) / _REACH, 1)
            onsets.append(inputs.onset)
            decisions += inputs.decisions
            markers = []
        return onsets[0], decisions

    def _await_answers(
        self, onset: float, decisions: list[Decision]
    ) -> Passage[tuple[dict[str, str], float, bool]]:
        """The labels by kind of decision, the seconds waited, and whether a pause broke in.

        The decisions that come meanwhile are added to `decisions`.
        """
        waited = 0.0
        markers = [END]
        paused = False
        while True:
            answers = {d.kind: d.label for d in decisions if d.onset == onset}
            over = "trial" in answers or paused or waited + self._settings.cue_s > _LONGEST_WAIT_S
            if over and not markers:
                return answers, waited, paused
            texts = self._context.texts
            words = ""
            if "eeg" in answers:
                words = texts("hybrid.early", name=texts.class_name(answers["eeg"]))
            inputs = yield Show(
                self._scene((Text(words, y=-0.4, size=0.06, colour=MUTED),)), 0.1, tuple(markers)
            )
            decisions += inputs.decisions
            waited += inputs.seconds
            markers = []
            paused = inputs.interrupted

    def _score(self, trial: Trial, answers: dict[str, str]) -> Scene:
        decided = answers["trial"]
        fused = "hbo" in answers
        self._trials.append(trial)
        self._n_fused += fused
        self._n_eeg_correct += answers.get("eeg", None if fused else decided) == trial.truth
        self._context.report(
            score_choices([self._trials], self.classes),
            f"NIRS took part in {self._n_fused} trials, "
            f"and EEG alone had {self._n_eeg_correct} right",
            n_eeg_correct=self._n_eeg_correct,
            n_fused=self._n_fused,
        )
        texts = self._context.texts
        if decided not in DIRECTIONS:
            return (Text(texts.class_name(decided), size=0.1, colour=MUTED),)
        return (
            *arrow(*DIRECTIONS[decided], colour=GOOD if trial.is_correct else BAD),
            Text(
                texts("hybrid.fused" if fused else "hybrid.eeg_alone"),
                y=-0.4,
                size=0.06,
                colour=INK,
            ),
        )

    def trial(self, name: str, done: int) -> Passage[bool]:
        """False if it must be done again."""
        fixation = yield Show(self._scene(cross()), _FIXATION_S)
        if fixation.interrupted:
            return False
        cued = yield from self._imagine(name)
        if cued is None:
            return False
        rest_s = self._context.rng.uniform(*self._settings.rest_s)
        if not self._context.classes:
            report_calibration(done + 1, self._context)
            yield Show(self._scene(), rest_s, (END,))
            return True
        answers, waited, paused = yield from self._await_answers(*cued)
        if paused and "trial" not in answers:
            return False
        trial = decoded_trial(name, *cued, self._context)
        if trial:
            self._voids.note_judged()
            yield Show(self._scene(self._score(trial, answers)), _RESULT_S)
        else:
            self._voids.note_void()
            yield Show(once_more(self._context), _RESULT_S, (VOID_RESULT,))
        yield Show(self._scene(), max(rest_s - waited - _RESULT_S, 0))
        return trial is not None


def script(settings: HybridSettings, context: Context) -> Script:
    if settings.follow and context.classes:
        yield from follow(context)
    _check_nirs(context)
    trials = _Trials(settings, context)

    def practice_trial(name: str, rehearsal: Context) -> Passage[bool]:
        undecoded = settings.model_copy(update={"classes": tuple(trials.classes)})
        return _Trials(undecoded, replace(rehearsal, classes=())).trial(name, 0)

    texts = context.texts
    lines = [texts("hybrid.body"), texts("imagery.how")]
    if context.classes:
        lines.append(texts("hybrid.result"))
    lines.append(legend(signs_of(trials.classes, "arrows", texts), texts))
    title = texts("imagery.title")
    yield from open_run(title, lines, trials.classes, practice_trial, settings, context)
    for done, name in enumerate(balanced(trials.classes, settings.n_trials, context.rng)):
        yield from take_break(done, settings, context)
        while not (yield from trials.trial(name, done)):
            pass
    yield from farewell("", context)


_DEMO = {"montage": "dry6", "rate_hz": 100}
PARADIGM = Paradigm(
    "The participant imagines movements, with rests long enough for NIRS to join the EEG.",
    HybridSettings,
    decoder="hybrid",
    needs="trial",
    calibration=script,
    feedback=script,
    gallery=Gallery(
        title="Motor imagery with NIRS",
        family="imagery",
        main_settings=MAIN_SETTINGS,
        picture=lambda: arrow(1, 0, size=0.35) + _moving_cross(0.7),
        duration_s=lambda settings, with_model: run_s(settings, _FIXATION_S + settings.cue_s),
    ),
    demo=Demo(
        calibration={**_DEMO, "n_trials": 40},
        feedback={**_DEMO, "n_trials": 8},
        sources=("sim", "sim:nirs"),
    ),
    replay=Replay(settings={"follow": True}, follows="cue"),
    demands=Demands(keys=lambda settings: False),
)
