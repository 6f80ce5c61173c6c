"""Validated settings, from `KEY=VALUE` words and TOML files."""

import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
)

from drivers.disk.text import read_text
from drivers.errors import UserError, listed

FORMAT = 1


class Settings(BaseModel):
    """Frozen and typed settings.

    Declare each field with `setting`, and end its name in its unit (`_s`, `_hz`, `_uv`).
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _from_words(cls, value: Any, info: ValidationInfo) -> Any:
        """On a command line, `a,b` is a tuple and `auto` leaves an optional value open."""
        if not isinstance(value, str):
            return value
        annotation = cls.model_fields[info.field_name or ""].annotation
        options = (annotation, *get_args(annotation))
        if type(None) in options and value.lower() in ("auto", ""):
            return None
        if any(get_origin(option) is tuple for option in options):
            return [word.strip() for word in value.strip("[]()").split(",") if word.strip()]
        return value


def setting(
    default: Any,
    title: str,
    description: str,
    *,
    unit: str = "",
    choices: Mapping[str, str] | None = None,
    control: str = "",
    empty: str = "",
    main: bool = False,
    **limits: Any,
) -> Any:
    """A field with the words that forms and the manual show for it.

    The `description` is in whole sentences. A `unit` is needed only where the name does not end in
    it. `choices` has a label for each value, and `empty` says what no value means. `control` is
    `channel`, `channels`, `file` or `folder`. A `main` setting is one of the few that matter.
    A subclass that declares the field again without words keeps these.
    """
    hints = {"unit": unit, "choices": choices, "control": control, "empty": empty, "main": main}
    given: dict[str, Any] = {name: hint for name, hint in hints.items() if hint}
    return Field(default, title=title, description=description, json_schema_extra=given, **limits)


def rising(
    lowest: float, highest: float = math.inf, *, apart: float = 0.0, above: bool = False
) -> AfterValidator:
    """Checks a pair of numbers, as in `Annotated[tuple[float, float], rising(0, 60)]`.

    They must rise by at least `apart`, within the limits. With `above`, `lowest` is ruled out.
    """
    needed = f"it needs two rising numbers {'above' if above else 'from'} {lowest:g}"
    needed += f" up to {highest:g}" if highest < math.inf else ""
    needed += f", {apart:g} or more apart" if apart else ""

    def checked(pair: tuple[float, float] | None) -> tuple[float, float] | None:
        if pair:
            first, second = pair
            is_too_near = second - first < apart - 1e-9  # allows for rounding
            if (
                not lowest <= first < second <= highest
                or is_too_near
                or (above and first == lowest)
            ):
                raise ValueError(needed)
        return pair

    return AfterValidator(checked)


AnySettings = TypeVar("AnySettings", bound=Settings)


def validated(schema: type[AnySettings], values: Mapping[str, Any]) -> AnySettings:
    try:
        return schema.model_validate(dict(values))
    except ValidationError as error:
        first = error.errors()[0]
        reason = first["msg"].removeprefix("Value error, ").rstrip(".")
        if not first["loc"]:
            raise UserError(f"{reason}.") from None
        key = str(first["loc"][0])
        raise UserError(f"The setting {key} cannot be {values.get(key)!r}: {reason}.") from None


def settings_by_section(
    values: Mapping[str, Any], schemas: Mapping[str, type[Settings]]
) -> dict[str, Any]:
    """Validated settings for each section.

    A key is `section.name`, or a bare name, which goes to the first section that has it.
    """
    shares: dict[str, dict[str, Any]] = {section: {} for section in schemas}
    for key, value in values.items():
        name = key.rpartition(".")[2]
        shares[_section_of(key, schemas)][name] = value
    return {section: validated(schema, shares[section]) for section, schema in schemas.items()}


def _section_of(key: str, schemas: Mapping[str, type[Settings]]) -> str:
    prefix, _, name = key.rpartition(".")
    for section, schema in schemas.items():
        if name in schema.model_fields and prefix in ("", section):
            return section
    fields = (field for schema in schemas.values() for field in schema.model_fields)
    known = list(dict.fromkeys(fields))
    if name in known:
        advice = f"The sections here are {listed(schemas)}."
    elif close := get_close_matches(name, known, n=1):
        advice = f"Did you mean {close[0]}?"
    else:
        advice = f"There are {listed(known, 60)}."
    raise UserError(f'There is no setting "{key}" here. {advice}')


def parse_pairs(words: Iterable[str], option: str) -> dict[str, str]:
    """`KEY=VALUE` words as a dictionary. `option` is the flag that an error names."""
    pairs = {}
    for word in words:
        key, equals, value = word.partition("=")
        # An old name may hold a =, as in mk*=S 1=cue/left, and so may a new one: a*=target/=.
        if "*" in key and not key.endswith("/*") and not re.match(r"\s*[a-z]+/", value):
            key, equals, value = word.rpartition("=")
        if not equals or not key.strip():
            raise UserError(f'{option} takes two things joined by "=", but got "{word}".')
        pairs[key.strip()] = value.strip()
    return pairs


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file of ours. Its `format` key, which may be left out, is checked and removed."""
    try:
        table = tomllib.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise UserError(f"{path} is not valid TOML: {error}") from None
    if table.pop("format", FORMAT) != FORMAT:
        raise UserError(
            f"{path} does not say format = {FORMAT}, the newest known here. "
            "Correct that, or upgrade bci-app."
        )
    return table


def read_settings(path: Path) -> dict[str, Any]:
    """The file's values, those in a `[section]` as `section.name`."""
    values: dict[str, Any] = {}
    for key, value in read_toml(path).items():
        if isinstance(value, dict):
            values |= {f"{key}.{name}": setting for name, setting in value.items()}
        else:
            values[key] = value
    return values
