"""`template`: correlation with a template of the readiness potential (Ahmadian 2014, section 2).

The template is the Gamma wave, or the participant's own average.
"""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from calibration.decoders.movement.detector import movement_decoder
from calibration.decoders.movement.parts import WindowScorer, at_onset
from calibration.decoders.movement.windows import MovementExamples, MovementSettings
from calibration.fitted import Shape
from drivers.channels.montages import positions
from drivers.settings import setting
from drivers.streams import Array

_GAMMA_SCALE_S = 0.1  # the wave peaks twice this long before the window's end


class TemplateSettings(MovementSettings):
    template: Literal["average", "gamma"] = setting(
        "average",
        "Template",
        "The signal is compared with this shape.",
        choices={"average": "The participant's average", "gamma": "Gamma wave"},
        main=True,
    )


@dataclass(frozen=True, eq=False)
class TemplateScorer(WindowScorer):
    """For any method that comes down to one spatial filter and a template."""

    filter: Annotated[Array, Shape("n_channels")]
    template: Annotated[Array, Shape("n_times")]

    def scores(self, windows: Array) -> Array:
        return correlations(windows @ self.filter, self.template)


def correlations(waves: Array, template: Array) -> Array:
    """Pearson's r of each wave, (..., n_times), with the template. A flat wave has 0."""
    waves = waves - waves.mean(axis=-1, keepdims=True)
    template = template - template.mean()
    norms = np.linalg.norm(waves, axis=-1) * np.linalg.norm(template)
    return waves @ template / np.maximum(norms, 1e-30)


def gamma_wave(examples: MovementExamples) -> Array:
    """(n_times,): −τ²·exp(−τ), filtered like the signal. τ is the scaled time to the onset."""
    tau = np.arange(examples.grid.length)[::-1] / examples.grid.rate / _GAMMA_SCALE_S
    return examples.as_filtered(-(tau**2) * np.exp(-tau))


def _vertex_column(channels: tuple[str, ...], average: Array) -> int:
    """The channel nearest Cz; without known sites, that with the largest average potential."""
    distances = np.linalg.norm(positions(channels) - positions(["Cz"]), axis=1)
    if np.isnan(distances).all():
        return int(np.ptp(average, axis=0).argmax())
    return int(np.nanargmin(distances))


def fit_scorer(examples: MovementExamples, settings: TemplateSettings) -> TemplateScorer:
    average = examples.movements().mean(axis=0)
    column = _vertex_column(examples.channels, average)
    template = average[:, column]
    if settings.template == "gamma":
        gamma = gamma_wave(examples)
        is_inverted = correlations(template, gamma) < 0  # as some amplifiers store it
        template = -gamma if is_inverted else gamma
    channel = examples.channels[column]
    examples.notes.append(f"Matching the {settings.template} template on {channel}.")
    return TemplateScorer(filter=np.eye(len(examples.channels))[column], template=template)


DECODER = movement_decoder(
    "Compares the latest signal with the usual shape of the potential.",
    TemplateSettings,
    at_onset(fit_scorer),
    lambda model: TemplateScorer,
    title="Readiness potential by template",
)
