"""Films the README's animation: the Run page's views, as a simulated participant steers.

xvfb-run -s "-screen 0 1366x768x24" python -m scripts.manual.animation
"""

import tempfile
import time
from pathlib import Path
from typing import Any

from PIL import Image

from scripts.console_driver import enter, open_console, picture_of, wait
from scripts.paths import ROOT

ANIMATION = ROOT / "docs" / "images" / "cursor.gif"
SECONDS = 12
FRAME_S = 0.12
N_COLOURS = 32


def film(widget: Any) -> tuple[list[Image.Image], list[int]]:
    """Returns the frames, and the milliseconds that each took, so that the film keeps real time."""
    frames = []
    durations = []
    end = time.monotonic() + SECONDS
    while (began := time.monotonic()) < end:
        frames.append(picture_of(widget))
        wait(began + FRAME_S - time.monotonic())
        durations.append(round(1000 * (time.monotonic() - began)))
    return frames, durations


def save(frames: list[Image.Image], durations: list[int]) -> None:
    width, height = frames[0].size
    # With one palette and no dithering, a frame stores only the pixels that changed.
    strip = Image.new("RGB", (width, height * len(frames)))
    for index, frame in enumerate(frames):
        strip.paste(frame, (0, index * height))
    palette = strip.quantize(N_COLOURS, Image.Quantize.FASTOCTREE)
    first, *others = [frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames]
    first.save(
        ANIMATION, save_all=True, append_images=others, duration=durations, loop=0, optimize=True
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, open_console(Path(folder), "sim") as console:
        console.state.connect_to([("sim", {"montage": "dry6"})])
        wait(60, lambda: console.state.info)
        console.go("Run")
        run = console.page("Run")
        run.setup.paradigm.setCurrentText("cursor")  # the built-in model is preselected
        enter(run.setup.form, intro_s=0, n_trials=20)
        run.setup.windowed.setChecked(True)  # a virtual display fills a whole screen slowly
        run.start.click()
        wait(120, lambda: run.progress.value() >= 100)
        frames, durations = film(run.mirror.parentWidget())
    save(frames, durations)
    print(f"{len(frames)} frames, {ANIMATION.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
