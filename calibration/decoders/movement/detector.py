"""Makes a decoder of a window scorer, by adding a threshold and a refractory period."""

from functools import partial

from calibration.decoder import Decoder
from calibration.decoders.movement.fitting import fit
from calibration.decoders.movement.parts import FitScorers, ScorerType
from calibration.decoders.movement.runner import MovementRunner
from calibration.decoders.movement.windows import BAND, MovementSettings
from calibration.scoring.movements import MovementTask


def movement_decoder(
    summary: str,
    settings: type[MovementSettings],
    fit_scorers: FitScorers,
    scorer_type: ScorerType,
    *,
    title: str,
) -> Decoder:
    return Decoder(
        summary=summary,
        settings=settings,
        task=MovementTask(),
        fit=partial(fit, fit_scorers=fit_scorers),
        runner=partial(MovementRunner, scorer_type=scorer_type),
        kinds=("window", "detection"),
        paradigm="readiness",
        band=BAND,
        title=title,
    )
