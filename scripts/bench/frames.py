"""How long a frame of 40 flickering keys takes at 1920×1080.

A frame is timed from the script's step to the last pixel, in the thread's processor time. The plain
window draws only the keys that have changed, but whole frames on a scaled desktop.
For OpenGL, which needs a display, the time is that of issuing the commands for a whole frame. What
the graphics card then takes is not counted.

python -m scripts.bench.frames
QT_QPA_PLATFORM=xcb python -m scripts.bench.frames      with OpenGL too, on Linux
"""

import os
import time
from itertools import product

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

import numpy as np
from PyQt5.QtCore import QSize
from PyQt5.QtGui import QGuiApplication, QImage, QOpenGLContext, QOpenGLPaintDevice, QPainter

from bci_app.gui.painting import changes, paint, paint_over
from bci_app.gui.surfaces import GlSurface
from drivers.settings import validated
from paradigms import PARADIGMS
from paradigms.stage.script import Context, Inputs

WIDTH, HEIGHT = 1920, 1080
FRAME_S = 1 / 60
N_FRAMES = 500
FORTY = {"layout": "1234567890,QWERTYUIOP,ASDFGHJKL!,ZXCVBNM.-_", "text": "THE QUICK BROWN FOX"}
CASES = (("cvep", {}), ("cvep", {"textured": True}), ("ssvep", {}))


def frame_times(name: str, values: dict[str, object], way: str) -> list[float]:
    """Seconds for each frame of flicker, the first ones included, while a text is copied."""
    paradigm = PARADIGMS[name]
    assert paradigm.feedback
    settings = validated(paradigm.settings, {**FORTY, **values, "intro_s": 0})
    script = paradigm.feedback(settings, Context(np.random.default_rng(0), FRAME_S))
    image = QImage(WIDTH, HEIGHT, QImage.Format_RGB32)
    show = next(script)
    now_s = 0.0
    seconds: list[float] = []
    while len(seconds) < N_FRAMES:
        inputs = Inputs(now_s, max(show.seconds, FRAME_S))
        now_s += inputs.seconds
        began = time.thread_time()
        old = show.scene
        show = script.send(inputs)
        changed = changes(old, show.scene, WIDTH, HEIGHT) if way == "changes" else None
        device = QOpenGLPaintDevice(QSize(WIDTH, HEIGHT)) if way == "OpenGL" else image
        with QPainter(device) as painter:
            if changed:
                paint_over(painter, changed[0], WIDTH, HEIGHT)
            else:
                paint(painter, show.scene, WIDTH, HEIGHT)
        if show.still:
            seconds.append(time.thread_time() - began)
        if way == "OpenGL":
            context = QOpenGLContext.currentContext()
            context.swapBuffers(context.surface())
    return seconds


def gl_window() -> GlSurface | None:
    """With its context current. None where there is no OpenGL."""
    if QGuiApplication.platformName() == "offscreen":
        return None
    window = GlSurface()
    window.resize(WIDTH, HEIGHT)
    window.show()
    QGuiApplication.processEvents()
    return window if window.usable and window.present(()) else None


def clearing_s() -> float:
    """This is bound by the memory's speed, and so shows how busy the computer is."""
    image = QImage(WIDTH, HEIGHT, QImage.Format_RGB32)
    seconds = []
    for _ in range(100):
        began = time.thread_time()
        image.fill(0)
        seconds.append(time.thread_time() - began)
    return float(np.median(seconds))


if __name__ == "__main__":
    application = QGuiApplication([])
    print(f"Clearing the screen alone: median {1000 * clearing_s():.2f} ms")
    window = gl_window()
    ways = ("changes", "whole", "OpenGL") if window else ("changes", "whole")
    for (name, values), way in product(CASES, ways):
        milliseconds = 1000 * np.array(frame_times(name, values, way))
        median, tail = np.percentile(milliseconds, [50, 99])
        case = " ".join([name, *values]) + f", {way}"
        print(f"{case}: median {median:.2f} ms, 99th percentile {tail:.2f} ms")
