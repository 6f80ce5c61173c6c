"""What a form says about a setting: its title, unit, help and limits.

A field that was declared with `setting` brings them. For any other, the name gives a title and a
unit.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic.fields import FieldInfo

from bci_app.choices.choice import as_sentence
from drivers.settings import Settings

_UNITS = {"s": "s", "hz": "Hz", "uv": "µV", "ms": "ms", "cm": "cm"}
_MOST_MAIN_SETTINGS = 3  # where nobody says which ones matter


@dataclass(frozen=True)
class Words:
    title: str
    help: str = ""
    unit: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)  # a label for each value
    control: str = ""  # channel, channels, file or folder
    empty: str = ""  # what an empty field means
    main: bool = False  # it is one of the few that matter


@dataclass(frozen=True)
class Limits:
    """As pydantic names them: above, at least, below and at most."""

    gt: float | None = None
    ge: float | None = None
    lt: float | None = None
    le: float | None = None

    @classmethod
    def of(cls, setting: FieldInfo) -> "Limits":
        found = {}
        for constraint in setting.metadata:
            for relation in ("gt", "ge", "lt", "le"):
                if getattr(constraint, relation, None) is not None:
                    found[relation] = getattr(constraint, relation)
        return cls(**found)

    def allow(self, number: float) -> bool:
        return (
            (self.gt is None or number > self.gt)
            and (self.ge is None or number >= self.ge)
            and (self.lt is None or number < self.lt)
            and (self.le is None or number <= self.le)
        )

    def in_words(self) -> str:
        if self.ge is not None and self.le is not None:
            return f"from {self.ge:.12g} to {self.le:.12g}"
        bounds = {"above": self.gt, "at least": self.ge, "below": self.lt, "at most": self.le}
        return " and ".join(f"{word} {at:.12g}" for word, at in bounds.items() if at is not None)


def _titled(schema: type[Settings], name: str) -> FieldInfo | None:
    """The setting's declaration that has words: the class's own, or else an ancestor's."""
    fields = (getattr(each, "model_fields", {}).get(name) for each in schema.__mro__[:-2])
    return next((setting for setting in fields if setting and setting.title), None)


def _from_name(name: str) -> dict[str, Any]:
    """`rate_hz` gives "Rate" in Hz, and `n_trials` "Number of trials"."""
    stem, _, suffix = name.rpartition("_")
    unit = _UNITS.get(suffix, "") if stem else ""
    title = stem if unit else name
    if title.startswith("n_"):
        title = f"number of {title.removeprefix('n_')}"
    return {"title": title.replace("_", " ").capitalize(), "unit": unit}


def words_for(schema: type[Settings], name: str) -> Words:
    own = schema.model_fields[name]
    words: dict[str, Any] = _from_name(name) | {"help": as_sentence(own.description or "")}
    if titled := _titled(schema, name):
        words |= {"title": titled.title, "help": words["help"] or titled.description or ""}
        hints = titled.json_schema_extra if isinstance(titled.json_schema_extra, dict) else {}
        words |= {key: hint for key, hint in hints.items() if key in Words.__annotations__}
    return Words(**words)


def own_settings_first(schema: type[Settings]) -> list[str]:
    names: list[str] = []
    for ancestor in schema.__mro__:
        declared = getattr(ancestor, "__annotations__", {})
        names += [name for name in declared if name in schema.model_fields]
    return list(dict.fromkeys([*names, *schema.model_fields]))


def main_settings(schema: type[Settings]) -> list[str]:
    """The few that matter, for a class that is not told them by its paradigm."""
    names = own_settings_first(schema)
    marked = [name for name in names if words_for(schema, name).main]
    undescribed = [name for name in names if not _titled(schema, name)]
    is_ours = schema.__module__.startswith(("calibration.", "drivers."))
    if is_ours and len(marked) > 1:
        return marked
    own = names[:_MOST_MAIN_SETTINGS] if is_ours else undescribed[:_MOST_MAIN_SETTINGS]
    return list(dict.fromkeys(own + marked))
