"""Makes a P300 decoder of a method that only scores epochs."""

from functools import partial

from calibration.decoder import Decoder
from calibration.decoders.evoked.fitting import P300Fit, fit
from calibration.decoders.evoked.runner import P300Runner
from calibration.decoders.evoked.scorer import EpochScorer, EvokedSettings
from calibration.decoders.evoked.selection import FlashSelectionSettings
from calibration.model import Model
from calibration.scoring.flashes import FlashTask
from drivers.streams import Array


def _matched_filters(model: Model) -> Array:
    """(n_channels, n_times): the best filter for the targets' response at each time."""
    fitted = P300Fit.of(model)
    return fitted.whitener @ (fitted.difference_wave @ fitted.whitener).T


def p300_decoder(
    summary: str, settings: type[EvokedSettings], method: type[EpochScorer], *, title: str
) -> Decoder:
    """Adds the cutting of epochs, the calibration of scores and the selection of symbols."""
    return Decoder(
        summary=summary,
        settings=settings,
        task=FlashTask(),
        fit=partial(fit, method=method),
        runner=partial(P300Runner, method=method),
        kinds=("epoch", "selection"),
        paradigm="speller",
        adjustable=FlashSelectionSettings,
        spatial_filters=_matched_filters,
        title=title,
    )
