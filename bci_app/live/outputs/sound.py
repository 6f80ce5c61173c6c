"""Whether a run's sounds are heard."""

import logging
from contextlib import ExitStack, closing

from drivers.errors import UserError
from drivers.peripherals.audio import SoundCard

log = logging.getLogger(__name__)


def open_sound_card(
    stack: ExitStack, simulated: bool, headless: bool, unpaced: bool
) -> SoundCard | None:
    """The sound card, which closes with `stack`, or None for a silent run.

    Its absence is an error only where a real participant sits in front of a window.
    """
    if unpaced or (simulated and headless):
        return None
    try:
        return stack.enter_context(closing(SoundCard()))
    except UserError as error:
        if not (simulated or headless):
            raise
        cause = str(error).partition("\n")[0]
        log.warning("%s It goes on in silence.", cause)
        return None
