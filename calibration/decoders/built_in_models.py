"""Models that need no recording: a decoder's own start, and the one that ships."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from calibration.decoder import SelfStartingDecoder
from calibration.decoders import DECODERS, load_model
from calibration.model import Model
from calibration.run import Run
from drivers.channels.labels import label_key
from drivers.channels.montages import montage_channels
from drivers.errors import UserError
from drivers.remedies import Option, Remedy
from drivers.streams import StreamInfo

log = logging.getLogger(__name__)

BUILT_IN = "built-in"  # in place of a model's file: left against right hand imagery
BUILT_IN_DECODER = "motor"
_ANY_CAP = StreamInfo("any cap", 250.0, montage_channels("dry6"))


def _good_channels(info: StreamInfo, bad_channels: Sequence[str]) -> tuple[str, ...]:
    bad = set(map(label_key, bad_channels))
    good = [channel for channel in info.of_type("eeg") if label_key(channel) not in bad]
    return tuple(dict.fromkeys(good))  # each name once


def starting_model(
    name: str, info: StreamInfo, classes: Sequence[str], bad_channels: Sequence[str] = ()
) -> Model:
    """A model for this stream's EEG that knows nothing of the participant."""
    decoder = DECODERS[name]
    if not isinstance(decoder, SelfStartingDecoder):
        raise UserError(f"{name} cannot start untrained.", Remedy("Give {}.", Option("model")))
    model = decoder.start(_good_channels(info, bad_channels), info.rate, classes)
    return replace(model, decoder=name, settings=decoder.settings().model_dump(mode="json"))


def is_built_in(path: Path | str) -> bool:
    """Whether this names the built-in model. A file of that name comes first."""
    return str(path) == BUILT_IN and not Path(path).is_file()


def built_in_model(
    info: StreamInfo, bad_channels: Sequence[str] = (), left_out: Collection[str] = ()
) -> Model:
    """The shipped `motor` model for this stream's EEG. It learns on from each cued trial."""
    from calibration.decoders.imagery import motor

    model = motor.untrained(_good_channels(info, bad_channels), info.rate, left_out)
    settings = motor.LearningMotorSettings(learn=True, leave_out=tuple(sorted(left_out)))
    return replace(model, decoder=BUILT_IN_DECODER, settings=settings.model_dump(mode="json"))


def model_before_source(path: Path | str) -> Model:
    """The model that a user named. The built-in one must then go through `for_stream`."""
    return built_in_model(_ANY_CAP) if is_built_in(path) else load_model(path)


def for_stream(
    model: Model, info: StreamInfo, bad_channels: Sequence[str] = (), run: Run | None = None
) -> Model:
    """The built-in `model` on this stream's channels, with the settings that the user gave it.

    If the signal is known beforehand, as `run`, whoever it is of is left out of the model.
    """
    from calibration.decoders.imagery.tangent import shipped

    left_out = shipped.recognised([run]) if run else set()
    if left_out:
        log.warning("%s", shipped.note_on(left_out))
    elif run is None and info.rate == shipped.PHYSIONET_RATE_HZ:
        log.warning(
            "If this is a recording of PhysioNet's people 1 to 14, the built-in model may have "
            "been fitted on it, and scores are too high. bci replay leaves the person out."
        )
    fitted = built_in_model(info, bad_channels, left_out)
    return DECODERS[fitted.decoder].adjusted(fitted, model.settings)
