"""A run: mood, cue, pairs, the typed sum, difficulty."""

from collections.abc import Sequence
from functools import partial

from calibration.decisions import Decision
from calibration.results import Trial
from calibration.scoring.choices import score_classes
from drivers.markers import UNKNOWN, Marker
from paradigms.evoked.depth import scenes
from paradigms.evoked.depth.objects import COLOURS, StimulusObject, built_in, read_objects
from paradigms.evoked.depth.sequence import PairTrial, draw_run
from paradigms.evoked.depth.settings import DepthSettings
from paradigms.stage.passages import FAREWELL_S, await_start, farewell, instructions
from paradigms.stage.practice import practice, practice_s
from paradigms.stage.questionnaire import QUESTION_S
from paradigms.stage.script import Context, Inputs, Passage, Script, Show
from paradigms.stage.shapes import Scene, Text
from paradigms.stage.voiding import VoidTrials
from paradigms.texts.catalogue import LANGUAGES, Texts

_DECIDED_S = 2.5  # after the pair appears, its decision has come or never will
_SAME_S = 1e-4
_MOODS = {"1": "good", "2": "ok", "3": "bad"}
_DIFFICULTIES = {"0": "easy", "1": "medium", "2": "hard"}
_MOST_DIGITS = 6
_LOCALES = {"english": "en", "german": "de"}
_SUM_S = 2.5  # for which the right sum shows
_READING_S = 30.0  # that the objects and the rules usually take together


def _objects(settings: DepthSettings, texts: Texts) -> Sequence[StimulusObject]:
    if settings.stimuli:
        return read_objects(settings.stimuli, settings.task)
    return built_in(Texts(_LOCALES[settings.language]) if settings.language else texts)


def _await_key(scene: Scene, seconds: float, *keys: str) -> Passage[Inputs]:
    """Shows a scene until one of `keys` or the time ends it; again after a pause."""
    while True:
        inputs = yield Show(scene, seconds, until=lambda inputs: inputs.pressed(*keys))
        if not inputs.interrupted:
            return inputs


def _choose(
    question: str, options: dict[str, str], seconds: float, texts: Texts
) -> Passage[str | None]:
    """The key that was pressed."""
    legend = "      ".join(f"{key}: {texts(f'depth.{word}')}" for key, word in options.items())
    scene = scenes.page(texts(f"depth.{question}"), legend, texts("depth.choice_keys"))
    inputs = yield from _await_key(scene, seconds, "space", *options)
    return next((key for _, key in inputs.keys if key in options), None)


def _type_sum(seconds: float, texts: Texts) -> Passage[int | None]:
    typed = ""
    while True:
        scene = scenes.page(texts("depth.sum_question"), f"{typed}_", texts("depth.sum_keys"))
        inputs = yield Show(scene, seconds, until=lambda inputs: bool(inputs.keys))
        for _, key in inputs.keys:
            if key == "return" and typed:
                return int(typed)
            if key == "backspace":
                typed = typed[:-1]
            elif key.isdecimal():
                typed = (typed + key)[:_MOST_DIGITS]
        if not inputs.keys and not inputs.interrupted:
            return int(typed) if typed else None


def _note(context: Context, name: str, value: object) -> Script:
    """Into the results and the recording; None if it was not given."""
    context.results[name] = value
    if value is not None:
        yield Show(scenes.BLANK, markers=(Marker("result", f"{name} {value}"),))


def _answer(decisions: Sequence[Decision], onset: float) -> Decision | None:
    """The decision on the pair shown at `onset`, if it has come."""
    for decision in decisions:
        if decision.kind != "epoch" or decision.onset is None:
            continue
        if abs(decision.onset - onset) < _SAME_S:
            return decision
    return None


def _tally(context: Context, pairs: list[Trial], truth: str, decision: Decision) -> None:
    """Adds a pair to the score. A model of two classes is not scored on the third."""
    if truth in context.classes:
        pairs.append(Trial.of(decision.onset or 0.0, truth, decision, context.classes))
        context.report(score_classes([pairs], context.classes))


def _trial(
    trial: PairTrial, label: str, settings: DepthSettings, decoding: bool
) -> Passage[tuple[bool, Decision | None]]:
    """Whether it went through without a pause, and the decision on it.

    A pair that was seen counts for the sum, so it is not shown again after a pause.
    """
    seen = Marker("result", "|".join(("pair", trial.colour, *(item.name for item in trial.pair))))
    scene = scenes.pair_scene(trial.pair, trial.colour, settings.task)
    shown = Inputs()
    while not shown.seconds:
        fixation = yield Show(scenes.FIXATION, settings.fixation_s)
        if not fixation.interrupted:
            shown = yield Show(scene, settings.pair_s, (Marker("stimulus", label), seen))
    blank = yield Show(scenes.BLANK, settings.blank_s)
    decisions = shown.decisions + blank.decisions
    paused = shown.interrupted or blank.interrupted
    if decoding and not paused and not _answer(decisions, shown.onset):
        left_s = _DECIDED_S - shown.seconds - blank.seconds

        def is_answered(inputs: Inputs) -> bool:
            return bool(_answer(inputs.decisions, shown.onset))

        waited = yield Show(scenes.BLANK, left_s, until=is_answered)
        decisions = waited.decisions
        paused = waited.interrupted
    return not paused, _answer(decisions, shown.onset)


def _explain(
    cue: PairTrial, objects: Sequence[StimulusObject], settings: DepthSettings, context: Context
) -> Script:
    """The objects of the cue's category, and then the rules."""
    texts = context.texts
    waits = settings.wait_for_start and settings.intro_s
    footer = texts("page.waiting" if waits else "depth.go_on")
    members = [item for item in objects if item.category == cue.pair[0].category]
    gallery = scenes.gallery(members, cue.colour, footer, texts)
    for scene in (gallery, scenes.cue_scene(cue, settings.task, footer, texts)):
        if waits:
            yield from await_start(scene, context)
        else:
            yield from _await_key(scene, settings.cue_s, "space")


def _tell_sum(correct: int, typed: int | None, texts: Texts) -> Script:
    reply = "" if typed is None else texts("depth.typed", sum=typed)
    yield Show(scenes.page(texts("depth.sum", sum=correct), reply, ""), _SUM_S)


def _practice_trials(
    objects: Sequence[StimulusObject], settings: DepthSettings, n_trials: int, context: Context
) -> Script:
    """A short run with a cue of its own, in which the three kinds of pair are equally common."""
    short = settings.model_copy(update={"n_trials": n_trials, "target_share": 2 / 3})
    cue, trials = draw_run(objects, short, context.rng)
    yield from _explain(cue, objects, settings, context)
    for trial in trials[:n_trials]:
        yield from _trial(trial, trial.depth, settings, decoding=False)
    typed = yield from _type_sum(settings.answer_s, context.texts)
    yield from _tell_sum(sum(trial.points for trial in trials[:n_trials]), typed, context.texts)


def present(settings: DepthSettings, context: Context) -> Script:
    """Calibration and feedback are the same, but for the decoded depth after each pair."""
    texts = context.texts
    objects = _objects(settings, texts)
    cue, trials = draw_run(objects, settings, context.rng)
    category = cue.pair[0].category
    pairs = list[Trial]()
    voids = VoidTrials(context)
    context.results |= {"task": settings.task, "colour": cue.colour, "category": category}
    yield from instructions(texts("depth.title"), texts("depth.body"), settings, context)
    yield from practice(settings, context, partial(_practice_trials, objects, settings))
    yield Show(scenes.BLANK, markers=(Marker("depth", settings.task),))
    mood = yield from _choose("mood_question", _MOODS, settings.answer_s, texts)
    yield from _note(context, "mood", _MOODS.get(mood or ""))
    yield from _explain(cue, objects, settings, context)

    for done, trial in enumerate(trials, 1):
        label = trial.depth
        if settings.split_deep and trial.depth == "deep":
            label += "-yes" if trial.yes else "-no"
        completed, decoded = yield from _trial(trial, label, settings, bool(context.classes))
        context.progress = done / len(trials)
        if not pairs:
            context.results["n_stimuli"] = done
            context.summary = f"{done} pairs recorded"
        if context.classes and completed and decoded is None:
            voids.note_void()  # and not shown again, as the pair has counted for the sum
        elif completed and decoded:
            voids.note_judged()
            _tally(context, pairs, label, decoded)
            yield Show(
                scenes.BLANK + scenes.gauge(context.classes, decoded.label, texts),
                settings.feedback_s,
            )
    yield Show(scenes.BLANK, 0.5)  # so that the question stays out of the last epoch

    correct = sum(trial.points for trial in trials)
    typed = yield from _type_sum(settings.answer_s, texts)
    yield from _note(context, "correct_sum", correct)
    yield from _note(context, "typed_sum", typed)
    context.results["sum_error"] = None if typed is None else abs(typed - correct) / correct
    yield from _tell_sum(correct, typed, texts)
    difficulty = yield from _choose("difficulty_question", _DIFFICULTIES, settings.answer_s, texts)
    yield from _note(context, "difficulty", None if difficulty is None else int(difficulty))
    yield from farewell("", context)


def _follow(settings: DepthSettings, context: Context) -> Script:
    """The pairs that a recording names, each one's class, and the newest decision."""
    texts = context.texts
    of_any_language = [item for locale in LANGUAGES for item in built_in(Texts(locale))]
    objects = {item.name: item for item in (*of_any_language, *_objects(settings, texts))}
    waiting: dict[float, str] = {}
    pairs: list[Trial] = []
    picture = scenes.BLANK
    task = str(settings.task)
    truth = ""
    below: Scene = ()
    left_s = 0.0
    while True:
        caption = ""
        if truth not in ("", UNKNOWN):
            caption = texts("depth.shown", depth=scenes.depth_name(truth, texts))
        above = Text(caption, y=0.7, colour=scenes.DARK)
        inputs = yield Show((*(picture if left_s > 0 else scenes.FIXATION), above, *below))
        left_s -= inputs.seconds
        for onset in list(waiting):
            decoded = _answer(inputs.decisions, onset)
            if decoded:
                _tally(context, pairs, waiting.pop(onset), decoded)
                below = scenes.gauge(context.classes, decoded.label, texts, -0.7)
        for event in inputs.events:
            kind = event.marker.kind
            words = event.marker.value.split("|")
            if kind == "depth":
                task = event.marker.value
            elif kind == "stimulus":
                waiting = {
                    onset: name
                    for onset, name in waiting.items()
                    if event.time - onset < 4 * _DECIDED_S
                }
                truth = event.marker.value
                waiting[event.time] = truth
                picture = scenes.BLANK
                left_s = settings.pair_s
                below = ()
            elif kind == "result" and len(words) == 4:
                _, colour, left, right = words
                if colour in COLOURS and left in objects and right in objects:
                    picture = scenes.pair_scene((objects[left], objects[right]), colour, task)


def feedback(settings: DepthSettings, context: Context) -> Script:
    return _follow(settings, context) if settings.follow else present(settings, context)


def duration_s(settings: DepthSettings, with_model: bool) -> float:
    pair_s = settings.fixation_s + settings.pair_s + settings.blank_s
    talking_s = min(_READING_S, 2 * settings.cue_s) + _SUM_S
    question_s = min(QUESTION_S, settings.answer_s)
    practising_s = practice_s(settings, pair_s) + bool(settings.n_practice) * (
        talking_s + question_s
    )
    trials_s = settings.n_trials * (pair_s + with_model * settings.feedback_s)
    return settings.intro_s + practising_s + talking_s + trials_s + 3 * question_s + FAREWELL_S


def picture() -> Scene:
    objects = {item.name: item for item in built_in(Texts())}
    return scenes.pair_scene((objects["rabbit"], objects["elephant"]), "blue", "memory")
