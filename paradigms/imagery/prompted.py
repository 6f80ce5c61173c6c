"""`prompted`: a warning, then a cue to imagine a movement or to rest (Nicolae 2019, study A).

The cue is shown or spoken.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from drivers.errors import UserError
from drivers.peripherals.sounds import Sound, read_wav, tone
from drivers.peripherals.speech import spoken
from drivers.settings import setting
from paradigms.imagery.cue import (
    ANSWER_WAIT_S,
    RESULT_S,
    ClassName,
    CuedRun,
    CueSettings,
    block_setting,
    classes_setting,
    cue_setting,
    legend,
    n_trials_setting,
    rest_setting,
    run_s,
    signs_of,
    symbol,
)
from paradigms.stage.paradigm import Demands, Demo, Gallery, Paradigm
from paradigms.stage.script import Context, Show
from paradigms.stage.settings import volume_setting
from paradigms.stage.shapes import INK, Scene, cross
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


class _PromptedRun(CuedRun):
    """Every sound is made before the run begins."""

    _settings: PromptedSettings
    background = ()

    def __init__(
        self, classes: Sequence[str], settings: PromptedSettings, context: Context
    ) -> None:
        super().__init__(classes, settings, context)
        folder = Path(settings.sounds).expanduser() if settings.sounds else None
        if folder and not folder.is_dir():
            raise UserError(
                f"The setting sounds names {folder}, which is no folder. "
                "Give the one with the WAV files."
            )
        self._beep = None if settings.prompt == "visual" else _load_beep(folder, settings.volume)
        self._words = dict[str, Sound]()
        if settings.prompt == "voice":
            self._words = {
                name: _load_word(name, folder, settings, context.texts)
                for name in context.classes or classes  # the model may answer with any of its own
            }

    def paragraphs(self, with_result: bool) -> list[str]:
        texts = self._context.texts
        lines = [texts(f"prompted.{self._settings.prompt}"), texts("imagery.how")]
        if "rest" in self._classes:
            lines.append(texts("prompted.rest", rest=texts.class_name("rest")))
        if with_result:
            lines.append(texts("prompted.spoken_result" if self._words else "imagery.result"))
        signs = signs_of(self._classes, self._settings.style, texts)
        return [*lines, legend(dict.fromkeys(signs, "") if self._words else signs, texts)]

    def progress(self, context: Context) -> Scene:
        return ()

    def warning(self) -> Show:
        return Show(() if self._beep else cross(0.3, INK), _WARNING_S, sound=self._beep)

    def cue(self, name: str, seconds: float, colour: str = INK) -> Show:
        word = self._words.get(name)
        return Show((), seconds, sound=word) if word else super().cue(name, seconds, colour)


def _duration_s(settings: PromptedSettings, with_model: bool) -> float:
    return run_s(settings, _WARNING_S + settings.cue_s + with_model * (ANSWER_WAIT_S + RESULT_S))


PARADIGM = Paradigm(
    "After a warning, a cue on the screen or a spoken word asks for imagery or for rest.",
    PromptedSettings,
    decoder="motor",
    needs="trial",
    calibration=_PromptedRun.calibration,
    feedback=_PromptedRun.feedback,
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
