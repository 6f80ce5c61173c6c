"""`coadaptive`: feedback from the first trial on (Fazli 2011, section 5).

The decoder moves the cross, and learns meanwhile.
"""

import math
from collections.abc import Sequence
from functools import partial
from statistics import fmean

from calibration.results import Trial
from calibration.scoring.choices import score_choices
from drivers.errors import UserError, listed
from drivers.markers import END, REFIT_APPLY, REFIT_BEGIN, Marker
from paradigms.imagery.cue import (
    ANSWER_WAIT_S,
    MAIN_SETTINGS,
    CueSettings,
    block_setting,
    classes_for_feedback,
    cue_setting,
    decoded_trial,
    legend,
    n_trials_setting,
    open_run,
    recognised,
    rest_setting,
    run_s,
    symbol,
)
from paradigms.stage.paradigm import Demands, Demo, Gallery, Paradigm
from paradigms.stage.passages import balanced, breaks_s, countdown, farewell
from paradigms.stage.script import Context, Passage, Script, Show
from paradigms.stage.settings import break_setting
from paradigms.stage.shapes import (
    ACCENT,
    BAD,
    DIM,
    GOOD,
    MUTED,
    PANEL,
    Box,
    Scene,
    Text,
    arrow,
    card,
    fitted,
    progress_bar,
)
from paradigms.stage.voiding import VoidTrials

_REACH = 1.0
_STALE_S = 0.3  # without a decision for this long, the cross stops
_STILL_S = 0.75  # until then, the decoder's window holds what came before the cue
_RESULT_S = 0.5
_REFIT_S = 2.0  # of a break, which Space cannot cut short
_SETTLING_S = 1.0  # for the new filters' first window


class CoadaptiveSettings(CueSettings):
    n_trials: int = n_trials_setting(100)
    cue_s: float = cue_setting(4.0)
    rest_s: tuple[float, float] = rest_setting(2.0, 3.0)
    block_trials: int = block_setting(
        20, "After this many trials comes a break, in which the decoder is fitted again."
    )
    break_s: float = break_setting(15.0, "A break lasts this long, and 3 s more for the fitting.")


def _scene(sides: Sequence[str], context: Context, x: float = 0.0, colour: str = MUTED) -> Scene:
    return (
        Box(0, 0, 2 * _REACH, 0.006, PANEL),
        Box(0, 0, 0.006, 0.09, PANEL),
        *(
            fitted(Text(context.texts.class_name(name), end, -0.2, 0.052, MUTED, width=0.5), 2)
            for name, end in zip(sides, (-_REACH, _REACH), strict=True)
        ),
        Box(x * _REACH, 0, 0.16, 0.02, colour),
        Box(x * _REACH, 0, 0.02, 0.16, colour),
        *progress_bar(context.progress),
    )


def _attempt(
    name: str, sides: Sequence[str], settings: CoadaptiveSettings, context: Context
) -> Passage[Trial | None]:
    """The trial, which may be undecided; None if a pause broke in."""
    rest = yield Show(_scene(sides, context), context.rng.uniform(*settings.rest_s))
    if rest.interrupted:
        return None
    x = 0.0
    velocity = 0.0
    elapsed = 0.0
    last_decision_s = 0.0
    cue = symbol(name, settings, context.texts, DIM)
    onset: float | None = None
    decided = []
    while elapsed < settings.cue_s - context.frame_s / 2:
        markers = (Marker("cue", name),) if onset is None else ()
        inputs = yield Show(cue + _scene(sides, context, x, ACCENT), markers=markers)
        if inputs.interrupted:
            return None
        onset = inputs.onset if onset is None else onset
        elapsed += inputs.seconds
        decided += inputs.of_kind("trial")
        for decision in inputs.of_kind("window"):
            direction = {sides[0]: -1, sides[1]: 1}.get(decision.label, 0)
            velocity = direction * math.tanh(decision.score)
            last_decision_s = elapsed
        if elapsed > _STILL_S and elapsed - last_decision_s < _STALE_S:
            # A decoder that is certain throughout reaches the end as the cue does.
            x = max(min(x + velocity * inputs.seconds / (settings.cue_s - _STILL_S), 1), -1)
    after = yield Show(_scene(sides, context, x), ANSWER_WAIT_S, (END,))
    decided += after.of_kind("trial")
    assert onset is not None
    trial = decoded_trial(name, onset, decided, context)
    if trial:
        yield Show(_scene(sides, context, x, GOOD if trial.is_correct else BAD), _RESULT_S)
    return trial or Trial(onset, name, None)


def _trial(
    name: str, sides: Sequence[str], settings: CoadaptiveSettings, context: Context
) -> Passage[Trial | None]:
    """The trial, again after a pause; None if the decoder left it undecided."""
    while not (trial := (yield from _attempt(name, sides, settings, context))):
        pass
    return trial if trial.answer else None


def _marked(scene: Scene, seconds: float, marker: Marker) -> Script:
    """Again after a pause, which may have swallowed the marker."""
    while (yield Show(scene, seconds, (marker,), off_task=True)).interrupted:
        pass


def _break(body: str, settings: CoadaptiveSettings, context: Context) -> Script:
    title = context.texts("break.title")
    yield from _marked(card(title, body), _REFIT_S, REFIT_BEGIN)
    yield from countdown(title, body, settings.break_s, context)
    yield from _marked(card(context.texts("page.get_ready")), _SETTLING_S, REFIT_APPLY)


def _report(trials: list[Trial], classes: Sequence[str], size: int, context: Context) -> None:
    blocks = [trials[i : i + size] for i in range(0, len(trials), size)]
    by_block = [fmean(trial.is_correct for trial in block) for block in blocks]
    shares = ", ".join(f"{share:.0%}" for share in by_block)
    score = score_choices([trials], classes)
    context.report(score, f"by block {shares}", accuracy_by_block=by_block)


def script(settings: CoadaptiveSettings, context: Context) -> Script:
    classes = classes_for_feedback(settings, context) if context.classes else settings.classes
    if len(classes) != 2:
        raise UserError(
            f"The cross moves between two sides, not {listed(classes)}. Choose two with classes."
        )
    sides = sorted(classes, key=lambda name: {"left": -1, "right": 1}.get(name, 0))

    def practice_trial(name: str, rehearsal: Context) -> Passage[Trial | None]:
        return _attempt(name, sides, settings, rehearsal)

    texts = context.texts
    meanings = legend(dict(zip(sides, "←→", strict=True)), texts)
    lines = texts("coadaptive.body"), texts("imagery.how"), meanings
    yield from open_run(texts("coadaptive.title"), lines, sides, practice_trial, settings, context)
    trials = list[Trial]()
    voids = VoidTrials(context)
    size = settings.block_trials
    for done, name in enumerate(balanced(sides, settings.n_trials, context.rng)):
        context.progress = done / settings.n_trials
        if done and done % size == 0:
            progress = texts("break.done", done=done, total=settings.n_trials)
            score = recognised(trials[-size:], context)
            yield from _break(f"{progress}\n{score}", settings, context)
        trial = yield from voids.until_judged(partial(_trial, name, sides, settings, context))
        trials.append(trial)
        _report(trials, classes, size, context)
    yield from farewell(recognised(trials, context), context)


def _duration_s(settings: CoadaptiveSettings, with_model: bool) -> float:
    refits_s = breaks_s(settings.n_trials, settings.block_trials, _REFIT_S + _SETTLING_S)
    return run_s(settings, settings.cue_s + ANSWER_WAIT_S + _RESULT_S) + refits_s


def _picture() -> Scene:
    return arrow(-1, 0, colour=DIM) + _scene(("left", "right"), Context.for_picture(), -0.6, ACCENT)


PARADIGM = Paradigm(
    "Feedback begins with the first trial, and the decoder learns along; it needs no calibration.",
    CoadaptiveSettings,
    decoder="coadaptive",
    needs="window",
    calibration=script,
    feedback=script,
    starts_untrained=lambda settings: settings.classes,
    gallery=Gallery(
        title="Co-adaptive motor imagery",
        family="imagery",
        main_settings=MAIN_SETTINGS,
        picture=_picture,
        duration_s=_duration_s,
    ),
    demo=Demo(calibration={"n_trials": 30, "block_trials": 10, "break_s": 3}),
    demands=Demands(keys=lambda settings: False),
)
