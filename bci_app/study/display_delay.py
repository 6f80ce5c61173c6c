"""The measured time from a marker to its light, for each set-up of source and monitor."""

import logging
import re

from bci_app.study import preferences
from calibration.model import Model
from drivers.errors import UserError

log = logging.getLogger(__name__)

WITH_TRIGGERS = ", with triggers"  # ends the name of such a set-up, whose delay is another
_TOPIC = "timing"
_TOLERANCE_S = 0.01  # between the delays of calibration and feedback
_MAX_DELAY_S = 1.0  # no monitor is this slow


def setup_name(source: str, rate: float, screen: str) -> str:
    return f"{source} at {rate:g} Hz, {screen}"


def _plain(name: str) -> str:
    return name.removesuffix(WITH_TRIGGERS)


def _any_size(name: str) -> str:
    return re.sub(r" \d+x\d+ at ", " at ", name)


def store(name: str, delay_s: float) -> None:
    preferences.remember(_TOPIC, name, delay_s)


def stored(name: str, model: Model | None) -> float:
    """The set-up's delay in seconds, or 0. Warns if the model was calibrated with another."""
    delays = preferences.recall(_TOPIC)
    if name not in delays:  # the size in a name changes with the desktop's scale
        name = next((other for other in delays if _any_size(other) == _any_size(name)), name)
    delay_s = delays.get(name, 0.0)
    if not isinstance(delay_s, float) or not abs(delay_s) < _MAX_DELAY_S:
        raise UserError(
            f"{preferences.home() / _TOPIC}.json is damaged. Delete it, and run timing again."
        )
    if delay_s:
        log.info("Markers are moved by %.1f ms, as measured for %s.", 1000 * delay_s, name)
    elif name not in delays and any(_plain(other) == _plain(name) for other in delays):
        log.warning(
            "The monitor's delay is not corrected, as it was measured only %s triggers. "
            "Run timing again.",
            "without" if name.endswith(WITH_TRIGGERS) else "with",
        )
    calibration_delay_s = model.marker_delay_s if model else None
    if calibration_delay_s is not None and abs(calibration_delay_s - delay_s) > _TOLERANCE_S:
        log.warning(
            "Calibration's markers were moved by %.0f ms, not %.0f. "
            "If the set-up is the same, calibrate again.",
            1000 * calibration_delay_s,
            1000 * delay_s,
        )
    return delay_s
