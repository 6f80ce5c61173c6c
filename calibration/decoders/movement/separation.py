"""What `sobi` and `cbse` share: a source is separated in each window, or once at calibration."""

from dataclasses import replace
from typing import Any, Literal

from pydantic import model_validator

from calibration.decoders.movement import template
from calibration.decoders.movement.windows import MovementExamples
from calibration.model import Model
from drivers.settings import setting
from drivers.streams import Array

N_COMPONENTS = 16  # more cost time, and let any window be bent into the template's shape
_PER_WINDOW_STEP_S = 0.2  # leaves time to separate each window


class SeparationSettings(template.TemplateSettings):
    unmixing: Literal["frozen", "per_window"] = setting(
        "frozen",
        "Separate the sources",
        "Doing it in each window is slow, so decisions then come every 0.2 s unless you set "
        "their time.",
        choices={"frozen": "Once, at calibration", "per_window": "In each window"},
    )

    @model_validator(mode="before")
    @classmethod
    def _longer_steps(cls, values: dict[str, Any]) -> dict[str, Any]:
        if values.get("unmixing") == "per_window":
            return {"step_s": _PER_WINDOW_STEP_S, **values}
        return values


def is_frozen(model: Model) -> bool:
    """Whether the unmixing was fitted at calibration, which leaves a `TemplateScorer`."""
    return model.settings.get("unmixing") == "frozen"


def template_of(examples: MovementExamples, settings: SeparationSettings) -> Array:
    """The wave, (n_times,), that `template` would match, without its note on the channel."""
    return template.fit_scorer(replace(examples, notes=[]), settings).template
