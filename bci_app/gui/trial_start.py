"""Opens each window as a session would, and closes it. `bci doctor` does so in another process."""

import sys
import time
from typing import NamedTuple

from bci_app.gui.application import application, participant_window
from drivers.errors import UserError

_PATIENCE_S = 10.0


class Display(NamedTuple):
    platform: str  # Qt's name for it, such as xcb
    refresh_hz: float
    is_synced: bool


def start_participant_window(monitor: int) -> Display:
    """Times the monitor's frames, and draws a card."""
    from paradigms.stage.shapes import card

    with participant_window(monitor, windowed=False) as window:
        refresh_hz = 1 / window.open()
        window.show_until(card("bci doctor", ""), done=lambda: True, least_s=0.1)
        return Display(application().platformName(), refresh_hz, window.synced)


def start_console() -> None:
    """Draws the console's pages, and raises what went wrong on them."""
    app = application()
    from bci_app.gui.console.window import PAGES, Console

    console = Console()
    errors: list[BaseException] = []
    sys.excepthook = lambda kind, error, trace: errors.append(error)
    try:
        console.show()
        deadline = time.monotonic() + _PATIENCE_S
        while not console.windowHandle().isExposed():
            if time.monotonic() > deadline:
                raise UserError(f"The console did not appear within {_PATIENCE_S:.0f} s.")
            app.processEvents()
            time.sleep(0.01)
        for name in PAGES:
            if name != "Connect":  # which would search the network
                console.go(name)
                console.repaint()
                app.processEvents()
    finally:
        console.close()
    if errors:
        raise errors[0]
