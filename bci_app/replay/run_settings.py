"""Gives a model the settings under which a recorded run was decoded."""

from collections.abc import Mapping
from typing import Any

from calibration.decoders import DECODERS
from calibration.model import Model
from drivers.files.recording import Recording
from paradigms import PARADIGMS


def as_in_run(
    model: Model, recording: Recording, changes: Mapping[str, Any] | None = None
) -> Model:
    """The model with what the run's experimenter and paradigm had set, and then with `changes`.

    A recording that none of our models decoded sets nothing.
    """
    run = recording.run
    decoder = DECODERS[model.decoder]
    values: dict[str, Any] = {}
    if run.get("model") in DECODERS.names() and DECODERS[run["model"]].kinds == decoder.kinds:
        values = {**run.get("decoder_settings", {}), **_asked_by_paradigm(run)}
    return decoder.adjusted(model, {**values, **(changes or {})})


def _asked_by_paradigm(run: Mapping[str, Any]) -> Mapping[str, Any]:
    if run.get("paradigm") not in PARADIGMS.names():
        return {}
    paradigm = PARADIGMS[run["paradigm"]]
    if not paradigm.tuning:
        return {}
    recorded = run.get("settings", {}).get("paradigm", {})
    known = {name: recorded[name] for name in paradigm.settings.model_fields if name in recorded}
    return paradigm.tuning(paradigm.settings.model_construct(**known))
