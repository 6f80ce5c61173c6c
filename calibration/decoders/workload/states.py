"""Makes a decoder of a lasting state, such as workload, from a method's features and classifier."""

from functools import partial

from calibration.decoder import Decoder
from calibration.decoders.workload.fitting import fit
from calibration.decoders.workload.method import StateMethod
from calibration.decoders.workload.runner import StateRunner
from calibration.decoders.workload.segments import LevelSettings, StateSettings
from calibration.scoring.baseline import RELATIVE
from calibration.scoring.states import StateTask


def state_decoder(
    summary: str, settings: type[StateSettings], method: StateMethod, paradigm: str, *, title: str
) -> Decoder:
    return Decoder(
        summary=summary,
        settings=settings,
        task=StateTask(),
        fit=partial(fit, method=method),
        runner=partial(StateRunner, method=method),
        kinds=("window", RELATIVE),
        paradigm=paradigm,
        adjustable=LevelSettings,
        title=title,
    )
