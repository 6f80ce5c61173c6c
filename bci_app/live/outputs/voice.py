"""Speaks what a speller's user has written, without holding up the screen."""

import logging
import threading
import time
from concurrent.futures import Future
from contextlib import closing

from drivers.errors import UserError
from drivers.peripherals.audio import SoundCard
from drivers.peripherals.speech import spoken

log = logging.getLogger(__name__)

_VOLUME = 0.8  # it is meant for the room
_TAIL_S = 0.1  # for the sound card to play out


def speak(text: str, language: str) -> Future[bool]:
    """Returns at once. The future is done when the speech is over, and tells if it was heard."""
    heard = Future[bool]()

    def say() -> None:
        try:
            sound = spoken(text, _VOLUME, language)
            # Opened only now, so that a computer without sound can still spell.
            with closing(SoundCard()) as card:
                time.sleep(card.play(sound) + sound.seconds + _TAIL_S)
            heard.set_result(True)
        except UserError as error:
            cause = str(error).replace(f'"{text}"', "it").partition("\n")[0]  # it is private
            log.warning("The text was not spoken. %s", cause)
        finally:
            if not heard.done():
                heard.set_result(False)

    threading.Thread(target=say, name="voice", daemon=True).start()
    return heard
