"""What the participant saw, as rows of a text stream. See docs/reference/formats.md."""

import base64
import io
import json
import zlib
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import fields
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from paradigms.stage.shapes import Box, Disc, Picture, Polygon, Scene, Shape, Text, card

COLUMNS = ("kind", "content")
Row = tuple[float, Sequence[str]]

_BLOCK = "scenes/1"  # the kind of row that holds changes of scene, with the format's version
_PICTURE = "picture/"  # the kind of row that holds a picture, before its number
_BLOCK_S = 2.0
_DECIMALS = 4
_PICTURE_PX = 320
_JPEG_QUALITY = 70
_MAX_BLOCK_BYTES = 2**24  # unpacked, so that a damaged file cannot fill the memory
_SHAPES = {kind.__name__: kind for kind in (Text, Disc, Box, Polygon, Picture)}
_FIELDS = {kind: [field.name for field in fields(kind)] for kind in _SHAPES.values()}
_UNREADABLE = card("", "This part of the screen's recording cannot be read.")

_adapter = cache(TypeAdapter)


def _rounded(value: Any) -> Any:
    if isinstance(value, str | int):
        return value
    if isinstance(value, tuple | list):
        return [_rounded(part) for part in value]
    return round(float(value), _DECIMALS)


def _jpeg(picture: Picture) -> str:
    from PIL import Image

    n_rows = len(picture.rgb) // 3 // picture.columns
    image = Image.frombytes("RGB", (picture.columns, n_rows), picture.rgb)
    image.thumbnail((_PICTURE_PX, _PICTURE_PX), Image.Resampling.BOX)
    file = io.BytesIO()
    image.save(file, "JPEG", quality=_JPEG_QUALITY)
    return base64.b64encode(file.getvalue()).decode()


class SceneEncoder:
    """Gathers changes into blocks, each of which can be read without those before it."""

    def __init__(self) -> None:
        self._scene: Scene | None = None
        self._began = 0.0
        self._changes: list[str] = []
        self._pictures: dict[int, int] = {}  # numbers, by the pixels' hash
        self._rows: list[Row] = []

    def add(self, time: float, scene: Scene) -> None:
        if scene == self._scene:
            return
        self._close_block(time)
        if not self._changes:
            self._began = time
            self._scene = ()
        previous = self._scene or ()
        changed = []
        for index, shape in enumerate(scene):
            # Most shapes are the very same object as before, which is quicker to tell.
            same = index < len(previous) and (shape is previous[index] or shape == previous[index])
            if not same:
                changed.append([index, *self._encode_shape(shape)])
        entry = [round(time - self._began, _DECIMALS), len(scene), changed]
        self._changes.append(json.dumps(entry, separators=(",", ":")))
        self._scene = scene

    def _encode_shape(self, shape: Shape) -> list[Any]:
        """The name of its class, then its fields."""
        if isinstance(shape, Picture):
            frame = _rounded((shape.x, shape.y, shape.width, shape.height))
            return ["Picture", *frame, self._picture_number(shape)]
        values = [getattr(shape, name) for name in _FIELDS[type(shape)]]
        return [type(shape).__name__, *_rounded(values)]

    def _picture_number(self, picture: Picture) -> int:
        """A picture's pixels get a row of their own when they are first shown."""
        key = hash((picture.columns, picture.rgb))
        if key not in self._pictures:
            number = len(self._pictures)
            self._pictures[key] = number
            self._rows.append((self._began, (f"{_PICTURE}{number}", _jpeg(picture))))
        return self._pictures[key]

    def _close_block(self, now: float) -> None:
        if self._changes and now - self._began >= _BLOCK_S:
            packed = zlib.compress(f"[{','.join(self._changes)}]".encode())
            self._rows.append((self._began, (_BLOCK, base64.b64encode(packed).decode())))
            self._changes = []

    def take(self, now: float) -> list[Row]:
        """The rows that are complete by now."""
        self._close_block(now)
        rows = self._rows
        self._rows = []
        return rows


def _last_at_or_before(entries: Sequence[tuple[float, Any]], time: float) -> int:
    """An index into (time, content) pairs in order of time; -1 if all are later."""
    return bisect_right(entries, time, key=lambda entry: entry[0]) - 1


class SceneTrack:
    """Reads the scenes back. It unpacks only the block that is looked at."""

    def __init__(self, rows: Sequence[Row]) -> None:
        whole = [(time, texts[0], texts[1]) for time, texts in rows if len(texts) == len(COLUMNS)]
        self._blocks = [(time, content) for time, kind, content in whole if kind == _BLOCK]
        self._pictures = {kind: content for _, kind, content in whole if kind.startswith(_PICTURE)}
        self._open_block = -1
        self._open_scenes: list[tuple[float, list[Any]]] = []

    def __bool__(self) -> bool:
        return bool(self._blocks)

    def at(self, time: float) -> Scene:
        """The scene that was on the screen at this time."""
        block = _last_at_or_before(self._blocks, time)
        if block < 0:
            return ()
        try:
            if block != self._open_block:
                self._open_scenes = self._unpacked(*self._blocks[block])
                self._open_block = block
            _, shapes = self._open_scenes[_last_at_or_before(self._open_scenes, time)]
            return tuple(
                self._picture(*shape) if isinstance(shape, list) else shape for shape in shapes
            )
        except (ValueError, TypeError, LookupError, OSError, RecursionError, zlib.error):
            return _UNREADABLE

    def _unpacked(self, began: float, content: str) -> list[tuple[float, list[Any]]]:
        """A block's scenes with their times. Pictures stay lists of fields until they are shown."""
        text = zlib.decompressobj().decompress(base64.b64decode(content), _MAX_BLOCK_BYTES)
        scenes = []
        shapes = dict[int, Any]()
        for seconds, n_shapes, changed in json.loads(text):
            for index, name, *values in changed:
                kind = _SHAPES[name]
                named = dict(zip(_FIELDS[kind], values, strict=False))
                shapes[index] = values if kind is Picture else _adapter(kind).validate_python(named)
            scenes.append((began + seconds, [shapes[index] for index in range(n_shapes)]))
        return scenes

    def _picture(self, x: float, y: float, width: float, height: float, number: int) -> Picture:
        from PIL import Image

        jpeg = base64.b64decode(self._pictures[f"{_PICTURE}{number}"])
        image = Image.open(io.BytesIO(jpeg), formats=["JPEG"])
        rgb = image.convert("RGB").tobytes()
        return Picture(float(x), float(y), float(width), float(height), image.width, rgb)
