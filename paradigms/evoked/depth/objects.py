"""The objects that are shown, built in or the user's, and their pictures in each colour."""

import json
from dataclasses import dataclass, field
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from drivers.errors import UserError
from drivers.settings import Settings, read_toml, validated
from paradigms.texts.catalogue import Texts

if TYPE_CHECKING:
    from PIL.Image import Image

COLOURS = {"red": "#d81e1e", "green": "#12912f", "blue": "#1c46dc", "magenta": "#d21ed2"}
GROUND = "#c8c8c8"
PIXELS = 320
_SYLLABLE_BREAK = "/"  # in the catalogues: el/e/phant

# Glyph; the key of its name under `objects`; a typical size in centimetres, and of what.
# The sizes, and the syllables in the catalogues, are model-labelled.
_BUILT_IN = {
    "animals": (
        ("cat", "cat", 10, "length"),  # the glyph is its head
        ("dog-side", "dog", 55, "height"),
        ("penguin", "penguin", 80, "height"),
        ("elephant", "elephant", 300, "height"),
        ("rabbit", "rabbit", 40, "length"),
        ("horse", "horse", 240, "length"),
        ("duck", "duck", 50, "length"),
        ("butterfly", "butterfly", 6, "length"),
        ("kangaroo", "kangaroo", 150, "height"),
        ("snail", "snail", 6, "length"),
    ),
    "fruit": (
        ("food-apple", "apple", 8, "height"),
        ("fruit-cherries", "cherries", 4, "length"),
        ("fruit-grapes", "grapes", 18, "height"),
        ("fruit-pear", "pear", 11, "height"),
        ("fruit-pineapple", "pineapple", 30, "height"),
        ("fruit-watermelon", "watermelon", 30, "length"),
        ("fruit-citrus", "lemon", 8, "length"),
        ("pumpkin", "pumpkin", 35, "length"),
        ("chili-mild", "chili", 10, "height"),
        ("peanut", "peanut", 4, "height"),
    ),
    "vehicles": (
        ("bus-side", "bus", 1200, "length"),
        ("rocket", "rocket", 5000, "height"),
        ("bicycle", "bicycle", 175, "length"),
        ("motorbike", "motorcycle", 210, "length"),
        ("airplane", "airplane", 3800, "length"),
        ("helicopter", "helicopter", 1200, "length"),
        ("tractor", "tractor", 280, "height"),
        ("sail-boat", "sailboat", 900, "length"),
        ("car-side", "car", 440, "length"),
        ("scooter", "scooter", 90, "height"),
    ),
}
_NEEDED_FOR = {"language": "syllables", "imagination": "size_cm"}


@dataclass(frozen=True, eq=False)
class StimulusObject:
    name: str
    category: str
    syllables: int
    size_cm: float
    dimension: str
    mask: "Image" = field(repr=False)  # white where there is ink; just as large as the ink

    def pixels(self, colour: str) -> bytes:
        from PIL import Image

        picture = Image.new("RGB", (PIXELS, PIXELS), GROUND)
        corner = ((PIXELS - self.mask.width) // 2, (PIXELS - self.mask.height) // 2)
        picture.paste(COLOURS[colour], corner, self.mask)
        return picture.tobytes()


def _cropped_and_scaled(mask: "Image") -> "Image":
    from PIL import ImageOps

    return ImageOps.contain(mask.crop(mask.getbbox()), (PIXELS, PIXELS))


def _icon_font_files() -> tuple[Path, Path]:
    """The font, and its table from glyph names to code points."""
    # QtAwesome is only located: importing it would load Qt.
    package = find_spec("qtawesome")
    if package and package.origin:
        folder = Path(package.origin).parent / "fonts"
        font = next(folder.glob("materialdesignicons6-*.ttf"), None)
        table = next(folder.glob("materialdesignicons6-*.json"), None)
        if font and table:
            return font, table
    raise UserError(
        "The icon font is missing. "
        "Run pip install qtawesome, or name a list in the setting stimuli."
    )


@cache
def _masks() -> dict[str, "Image"]:
    """The built-in objects' pictures, by glyph."""
    from PIL import Image, ImageDraw, ImageFont

    font_file, table_file = _icon_font_files()
    font = ImageFont.truetype(font_file, PIXELS * 3 // 2)
    codes = json.loads(table_file.read_text("utf-8"))
    masks = {}
    for rows in _BUILT_IN.values():
        for glyph, *_ in rows:
            mask = Image.new("L", (2 * PIXELS, 2 * PIXELS))
            ImageDraw.Draw(mask).text((PIXELS, PIXELS), chr(int(codes[glyph], 16)), 255, font, "mm")
            masks[glyph] = _cropped_and_scaled(mask)
    return masks


def built_in(texts: Texts) -> tuple[StimulusObject, ...]:
    objects = []
    for category, rows in _BUILT_IN.items():
        for glyph, key, size_cm, dimension in rows:
            syllables = texts(f"objects.{key}").split(_SYLLABLE_BREAK)
            name = "".join(syllables)
            objects.append(
                StimulusObject(name, category, len(syllables), size_cm, dimension, _masks()[glyph])
            )
    return tuple(objects)


class _Entry(Settings):
    name: str = Field(min_length=1)
    category: str = Field(min_length=1)
    picture: Path
    syllables: int = Field(1, ge=1)
    size_cm: float = Field(1.0, gt=0)
    dimension: Literal["height", "length"] = "height"


def _mask(path: Path) -> "Image":
    """What is opaque is ink; in a picture without transparency, what is dark."""
    from PIL import Image, ImageOps

    if not path.is_file():
        raise UserError(f"There is no file {path}. Pictures are looked for from the list's folder.")
    try:
        with Image.open(path) as opened:
            image = opened.convert("RGBA")
    except (OSError, ValueError, Image.DecompressionBombError):
        raise UserError(f"{path} cannot be read as a picture. Save it as PNG.") from None
    mask = image.getchannel("A")
    if mask.getextrema() == (255, 255):
        mask = ImageOps.invert(ImageOps.autocontrast(image.convert("L")))
    if not mask.getbbox():
        raise UserError(
            f"{path} is blank. Draw the object dark on white, or on a transparent ground."
        )
    return _cropped_and_scaled(mask)


def read_objects(path: Path, task: str) -> tuple[StimulusObject, ...]:
    rows = read_toml(path).get("object")
    if not isinstance(rows, list) or not rows or not all(isinstance(row, dict) for row in rows):
        raise UserError(
            f"{path} lists no objects. "
            "Give each an [[object]] table with name, category and picture."
        )
    objects: list[StimulusObject] = []
    for number, row in enumerate(rows, 1):
        try:
            for key in ("name", "category", "picture", _NEEDED_FOR.get(task)):
                if key and key not in row:
                    raise UserError(f"It has no {key}, which the {task} task needs. Add it.")
            entry = validated(_Entry, row)
            if any(item.name == entry.name for item in objects):
                raise UserError(f'The name "{entry.name}" is taken. Give each object its own.')
            mask = _mask(path.parent / entry.picture)
        except UserError as error:
            raise error.within(f"Object {number} of {path}:") from None
        objects.append(
            StimulusObject(
                entry.name, entry.category, entry.syllables, entry.size_cm, entry.dimension, mask
            )
        )
    return tuple(objects)
