"""What a frame of the scope costs, on simulated noise. Needs a display: python -m scripts.scope_speed [CHANNELS]."""

import sys
import time

import numpy as np
from PyQt5.QtCore import QTimer
from PyQt5.QtWidgets import QApplication

from bci_app.gui.console.aside import aside
from bci_app.gui.console.look import apply_style
from bci_app.gui.console.scope import Scope
from drivers.markers import Event, Marker
from drivers.streams import Chunk, StreamInfo

RATE, SECONDS = 1000, 6


def main(n_channels: int) -> None:
    application = QApplication([])
    apply_style(application)
    scope, rng, count = Scope(), np.random.default_rng(0), 0
    scope.resize(1170, 640)
    scope.start(StreamInfo("noise", RATE, tuple(f"E{i}" for i in range(n_channels))))
    noise = rng.normal(0, 60, (RATE * (SECONDS + 20), n_channels)).astype("float32")
    aside(int).result()
    scope.show()
    origin = time.monotonic() - 5

    def feed() -> None:
        nonlocal count
        counts = np.arange(count, count := int((time.monotonic() - origin) * RATE))
        flashes = [Event(i / RATE, Marker("flash", "A")) for i in counts[counts % 100 == 0]]
        scope.push(Chunk(noise[counts], counts / RATE), flashes)

    timer = QTimer(interval=16, timeout=feed)
    timer.start()
    for seconds in (1, SECONDS):  # the first is to warm up
        began, used, n_frames = time.monotonic(), time.process_time(), scope.n_frames
        QTimer.singleShot(seconds * 1000, application.quit)
        application.exec()
    n_frames, seconds_used = scope.n_frames - n_frames, time.process_time() - used
    rate = n_frames / (time.monotonic() - began)
    print(f"{rate:.1f} frames a second, {seconds_used / n_frames * 1e3:.1f} ms of CPU each")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 64)
