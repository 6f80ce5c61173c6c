"""What an observation trial shows: the user's videos, or a drawn hand that grasps."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from drivers.errors import UserError, listed
from paradigms.stage.shapes import (
    ACCENT,
    BAD,
    GOOD,
    PANEL,
    WARM,
    Box,
    Disc,
    Picture,
    Polygon,
    Scene,
    Shape,
)

if TYPE_CHECKING:
    from av import VideoFrame

_SUFFIXES = (".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".wmv", ".gif")
_LONGEST_SIDE = 640  # pixels
_MOST_BYTES = 600 * 2**20
_WIDTH = 2.0
_HEIGHT = 1.4
_SKIN = "#e0b394"
_OBJECTS: dict[str, Shape] = {
    "ball": Disc(0.45, 0, 0.13, ACCENT),
    "block": Box(0.45, 0, 0.26, 0.26, WARM, 0.02),
    "ring": Disc(0.45, 0, 0.11, GOOD, 0.04),
    "gem": Polygon(((0.31, 0), (0.45, 0.14), (0.59, 0), (0.45, -0.14)), BAD),
}


@dataclass(frozen=True)
class Clip:
    name: str
    seconds: float
    at: Callable[[float], Scene]


def _limb(points: list[tuple[float, float]], radius: float) -> Scene:
    shapes: list[Shape] = [Disc(x, y, radius, _SKIN) for x, y in points]
    for (x, y), (u, v) in pairwise(points):
        length = math.hypot(u - x, v - y)
        dx = radius * (y - v) / length
        dy = radius * (u - x) / length
        corners = ((x + dx, y + dy), (u + dx, v + dy), (u - dx, v - dy), (x - dx, y - dy))
        shapes.append(Polygon(corners, _SKIN))
    return tuple(shapes)


def _grasp(grasped: Shape, seconds: float, time: float) -> Scene:
    share = min(time / (0.8 * seconds), 1)
    x = -0.55 + 0.68 * (3 * share**2 - 2 * share**3)
    # A hand opens widest late in its reach.
    gap = 0.08 + 0.09 * share + 0.16 * math.sin(math.pi * share**2)
    finger = [(x, 0.08), (x + 0.13, gap + 0.05), (x + 0.26, gap + 0.04), (x + 0.35, gap - 0.01)]
    thumb = [(x - 0.02, -0.06), (x + 0.15, -gap - 0.02), (x + 0.3, -gap)]
    return (
        Box(0, 0, _WIDTH, _HEIGHT, PANEL, 0.03),
        grasped,
        *_limb([(-0.9, -0.05), (x - 0.1, 0)], 0.085),
        Disc(x - 0.02, 0.01, 0.125, _SKIN),
        *_limb(finger, 0.036),
        *_limb(thumb, 0.042),
    )


def drawn_clips(seconds: float) -> list[Clip]:
    return [
        Clip(name, seconds, partial(_grasp, grasped, seconds)) for name, grasped in _OBJECTS.items()
    ]


def _picture(frame: "VideoFrame") -> Picture:
    """Upright, and scaled to fit the clip's area."""
    scale = min(_LONGEST_SIDE / max(frame.width, frame.height), 1)
    scaled = frame.reformat(
        math.ceil(frame.width * scale), math.ceil(frame.height * scale), "rgb24"
    )
    rgb = np.rot90(scaled.to_ndarray(), round(frame.rotation / 90))
    rows, columns = rgb.shape[:2]
    unit = min(_WIDTH / columns, _HEIGHT / rows)
    return Picture(0, 0, columns * unit, rows * unit, columns, rgb.tobytes())


def _frames(path: Path, seconds: float) -> Iterator[tuple[float, Picture]]:
    import av

    try:
        # Opened here, so that FFmpeg does not take a colon in the name for a protocol.
        with path.open("rb") as file, av.open(file, "r") as container:
            for stream in container.streams.video[:1]:
                first = None
                rate = float(stream.average_rate or 25)
                for i, frame in enumerate(container.decode(stream)):
                    time = i / rate if frame.time is None else frame.time
                    first = time if first is None else first
                    if time - first >= seconds:
                        return
                    yield time - first, _picture(frame)
    except (av.FFmpegError, OSError) as error:
        raise UserError(
            f"{path} cannot be played ({error.strerror}). Remove it, or convert it to MP4."
        ) from None


def _frame_at(times: list[float], pictures: list[Picture], time: float) -> Scene:
    return (pictures[bisect_right(times, time + 1e-6) - 1],)


def read_clips(folder: str, seconds: float) -> list[Clip]:
    """Decoded now, so that no frame of the run waits for a file."""
    root = Path(folder).expanduser()
    if not root.is_dir():
        raise UserError(
            f"There is no folder {root}. "
            "Give clips a folder of videos, or leave it out for drawn ones."
        )
    clips = []
    n_bytes = 0
    visible = [path for path in root.iterdir() if not path.name.startswith(".")]
    videos = [path for path in visible if path.suffix.lower() in _SUFFIXES]
    for path in sorted(videos):
        times = []
        pictures = []
        for time, picture in _frames(path, seconds):
            n_bytes += len(picture.rgb)
            if n_bytes > _MOST_BYTES:
                raise UserError(
                    f"The clips in {root} need over {_MOST_BYTES >> 20} MB. "
                    "Use fewer, or lower clip_s."
                )
            times.append(time)
            pictures.append(picture)
        if len(times) < 2:
            raise UserError(f"{path} holds no moving picture. Remove it.")
        duration_s = times[-1] * len(times) / (len(times) - 1)  # the last frame lasts too
        clips.append(Clip(path.stem, duration_s, partial(_frame_at, times, pictures)))
    if not clips:
        raise UserError(f"{root} holds no video. Clips end in {listed(_SUFFIXES, 20)}.")
    return clips
