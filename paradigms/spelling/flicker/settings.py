"""The settings that the flicker spellers share, and what they ask of the decoder."""

from typing import Any

from drivers.settings import setting
from paradigms.spelling.layout import Layout
from paradigms.spelling.settings import SpellingSettings, ready_setting, result_setting


def flicker_setting(default_s: float) -> Any:
    return setting(
        default_s,
        "Flicker duration",
        "The keys flicker this long for one symbol, unless the decoder is sure sooner.",
        unit="s",
        ge=0.5,
        le=60,
    )


class FlickerSettings(SpellingSettings):
    ready_s: float = ready_setting(1.5)
    result_s: float = result_setting(0.5)
    flicker_s: float = flicker_setting(4.2)
    contrast: float = setting(
        1.0,
        "Contrast",
        "At 1 a key flickers up to white. Less is easier on the eyes, and draws a weaker response.",
        ge=0.05,
        le=1,
    )
    buttons: tuple[str, ...] = setting(
        (),
        "Large buttons",
        "Give two to nine words or phrases, such as yes and no, to show in place of the keyboard.",
    )
    calibrate: bool = setting(
        True,
        "Calibrate first",
        "A run without a model calibrates. With this turned off, it spells from the start.",
    )

    def symbols(self) -> Layout:
        return Layout.of_buttons(self.buttons) if self.buttons else super().symbols()


def tuning(settings: FlickerSettings) -> dict[str, Any]:
    """Copy spelling leaves it to the model whether to abstain."""
    values: dict[str, Any] = {"confidence": settings.confidence}
    if settings.abstain is not None:
        values["abstain"] = settings.abstain
    elif settings.free:
        values["abstain"] = True
    return values
