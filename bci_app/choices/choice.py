"""One entry of a gallery."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from paradigms.stage.paradigm import FAMILIES
from paradigms.stage.shapes import Scene

OTHER_FAMILY = FAMILIES["other"]


@dataclass(frozen=True)
class Choice:
    name: str  # as the command line takes it
    title: str
    sentence: str
    group: str  # the heading that it stands under
    note: str = ""  # its duration, or that it is recommended
    picture: Callable[[], Scene] | None = None
    is_broken: bool = False  # it does not load, and the sentence says why


def broken(name: str, error: Exception) -> Choice:
    """One faulty plug-in must not keep the rest from being listed."""
    return Choice(name, name, f"This cannot be loaded. {error}", OTHER_FAMILY, is_broken=True)


def as_sentence(text: str) -> str:
    return text if not text or text.endswith((".", "?", "!")) else f"{text}."


def grouped(choices: Iterable[Choice]) -> dict[str, list[Choice]]:
    """In the families' order, after any group that is no family."""
    groups: dict[str, list[Choice]] = {}
    for choice in choices:
        groups.setdefault(choice.group, []).append(choice)
    ranks = {title: rank for rank, title in enumerate(FAMILIES.values())}
    return {group: groups[group] for group in sorted(groups, key=lambda g: ranks.get(g, -1))}
