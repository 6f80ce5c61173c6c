"""`prompted`: a warning, then a cue to imagine a movement or to rest (Nicolae 2019, study A).

The cue is shown or spoken.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Literal

from calibration.results import Trial
from calibration.scoring.choices import score_choices
from drivers.errors import UserError
from drivers.markers import END, Marker
from drivers.peripherals.sounds import Sound, read_wav, tone
from drivers.peripherals.speech import spoken
from drivers.settings import setting
from paradigms.imagery.cue import (
    ANSWER_WAIT_S,
    RESULT_S,
    ClassName,
    CueSettings,
    block_setting,
    classes_for_feedback,
    classes_setting,
    cue_setting,
    decoded_trial,
    legend,
    n_trials_setting,
    recognised,
    report_calibration,
    rest_setting,
    run_s,
    signs_of,
    symbol,
    take_break,
)
from paradigms.stage.paradigm import Demands, Demo, Gallery, Paradigm
from paradigms.stage.passages import balanced, farewell, instructions
from paradigms.stage.practice import practice
from paradigms.stage.script import Context, Inputs, Passage, Script, Show
from paradigms.stage.settings import volume_setting
from paradigms.stage.shapes import BAD, GOOD, INK, cross
from paradigms.stage.voiding import VoidTrials
from paradigms.texts.catalogue import Texts

_WARNING_S = 0.5
_BEEP_HZ = 1200.0
_BEEP_S = 0.2


class PromptedSettings(CueSettings):
    classes: tuple[ClassName, ...] = classes_setting("left", "right", "rest")
    n_trials: int = n_trials_setting(60)
    cue_s: float = cue_setting(3.0)
    rest_s: tuple[float, float] = rest_setting(2.0, 2.0)
    block_trials: int = block_setting(60)
    prompt: Literal["visual", "beep", "voice"] = setting(
        "visual",
        "Prompt",
        "A warning comes before each cue. With spoken cues, the eyes stay closed.",
        choices={
            "visual": "A cross, then a cue on the screen",
            "beep": "A beep, then a cue on the screen",
            "voice": "A beep, then a spoken word",
        },
    )
    sounds: str = setting(
        "",
        "Recorded words",
        "This folder holds left.wav and so on, and may hold beep.wav. "
        "Without it, the computer's own voice speaks.",
        control="folder",
    )
    volume: float = volume_setting()


def _load_beep(folder: Path | None, volume: float) -> Sound:
    if folder and (folder / "beep.wav").exists():
        return read_wav(folder / "beep.wav", volume)
    return tone(_BEEP_HZ, _BEEP_S, volume)


def _load_word(name: str, folder: Path | None, settings: PromptedSettings, texts: Texts) -> Sound:
    if folder:
        word = read_wav(folder / f"{name}.wav", settings.volume)
    else:
        key = f"spoken.{name}"
        text = texts(key) if key in texts.templates else texts.class_name(name)
        word = spoken(text, settings.volume, texts.locale)
    if word.seconds > settings.cue_s:
        raise UserError(
            f"The sound for {name} lasts {word.seconds:.1f} s. Shorten it, or raise cue_s."
        )
    return word


class _Prompts:
    """Every sound is made before the run begins."""

    def __init__(self, classes: Sequence[str], settings: PromptedSettings, texts: Texts) -> None:
        self._texts = texts
        self._settings = settings
        folder = Path(settings.sounds).expanduser() if settings.sounds else None
        if folder and not folder.is_dir():
            raise UserError(
                f"The setting sounds names {folder}, which is no folder. "
                "Give the one with the WAV files."
            )
        self._beep = None if settings.prompt == "visual" else _load_beep(folder, settings.volume)
        self._words = dict[str, Sound]()
        if settings.prompt == "voice":
            self._words = {name: _load_word(name, folder, settings, texts) for name in classes}

    def open(self, classes: Sequence[str], context: Context) -> Script:
        """The instructions and the practice."""

        def trials(n_trials: int, rehearsal: Context) -> Script:
            for name in balanced(classes, n_trials, rehearsal.rng):
                yield from self.trial(name, rehearsal)
                yield Show((), markers=(END,))

        texts = self._texts
        settings = self._settings
        lines = [texts(f"prompted.{settings.prompt}"), texts("imagery.how")]
        if "rest" in classes:
            lines.append(texts("prompted.rest", rest=texts.class_name("rest")))
        if context.classes:
            lines.append(texts("prompted.spoken_result" if self._words else "imagery.result"))
        signs = (
            dict.fromkeys(classes, "") if self._words else signs_of(classes, settings.style, texts)
        )
        lines.append(legend(signs, texts))
        yield from instructions(texts("imagery.title"), "\n\n".join(lines), settings, context)
        yield from practice(settings, context, trials)

    def present(self, name: str, seconds: float, *markers: Marker, colour: str = INK) -> Show:
        word = self._words.get(name)
        return Show(
            () if word else symbol(name, self._settings, self._texts, colour),
            seconds,
            markers,
            sound=word,
        )

    def trial(self, name: str, context: Context) -> Passage[Inputs]:
        """Again if a pause broke in. The caller's next `Show` must carry the `end`."""
        warning_scene = () if self._beep else cross(0.3, INK)
        while True:
            rest = yield Show((), context.rng.uniform(*self._settings.rest_s))
            if rest.interrupted:
                continue
            warning = yield Show(warning_scene, _WARNING_S, sound=self._beep)
            if warning.interrupted:
                continue
            inputs = yield self.present(name, self._settings.cue_s, Marker("cue", name))
            if not inputs.interrupted:
                return inputs

    def feedback_trial(self, name: str, context: Context) -> Passage[Trial | None]:
        during = yield from self.trial(name, context)
        after = yield Show((), ANSWER_WAIT_S, (END,))
        return decoded_trial(name, during.onset, during.decisions + after.decisions, context)


def calibration(settings: PromptedSettings, context: Context) -> Script:
    prompts = _Prompts(settings.classes, settings, context.texts)
    yield from prompts.open(settings.classes, context)
    for done, name in enumerate(balanced(settings.classes, settings.n_trials, context.rng)):
        yield from take_break(done, settings, context)
        yield from prompts.trial(name, context)
        report_calibration(done + 1, context)
        yield Show((), markers=(END,))
    yield from farewell("", context)


def feedback(settings: PromptedSettings, context: Context) -> Script:
    """After each trial the decoded class is shown, or spoken."""
    classes = classes_for_feedback(settings, context)
    trials = []
    voids = VoidTrials(context)
    prompts = _Prompts(context.classes, settings, context.texts)
    yield from prompts.open(classes, context)
    for done, name in enumerate(balanced(classes, settings.n_trials, context.rng)):
        yield from take_break(done, settings, context)
        trial = yield from voids.until_judged(partial(prompts.feedback_trial, name, context))
        trials.append(trial)
        context.report(score_choices([trials], classes))
        yield prompts.present(str(trial.answer), RESULT_S, colour=GOOD if trial.is_correct else BAD)
    yield from farewell(recognised(trials, context), context)


def _duration_s(settings: PromptedSettings, with_model: bool) -> float:
    return run_s(settings, _WARNING_S + settings.cue_s + with_model * (ANSWER_WAIT_S + RESULT_S))


PARADIGM = Paradigm(
    "After a warning, a cue on the screen or a spoken word asks for imagery or for rest.",
    PromptedSettings,
    decoder="motor",
    needs="trial",
    calibration=calibration,
    feedback=feedback,
    gallery=Gallery(
        title="Prompted motor imagery",
        family="imagery",
        main_settings=("classes", "n_trials", "prompt", "n_practice"),
        picture=lambda: symbol("rest", PromptedSettings(), Texts()),
        duration_s=_duration_s,
    ),
    demo=Demo(calibration={"n_trials": 90, "block_trials": 90}, feedback={"n_trials": 21}),
    demands=Demands(
        sound=lambda settings: settings.prompt != "visual", keys=lambda settings: False
    ),
)
