"""Lists the paradigms, decoders or protocols at the end of a command's help."""

from contextlib import suppress
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import click

from bci_app.study import preferences
from drivers.errors import UserError

Listing = dict[str, list[tuple[str, str]]]  # by heading: each name, and what it is

_TOPIC = "help"  # of the preferences
_PROGRAM = Path(__file__).parents[2]
_DESCRIBED_IN = ("paradigms", "calibration/decoders", "bci_app/choices", "bci_app/study/protocols")


def _listing(kind: str) -> Listing:
    from bci_app.choices import decoders, paradigms, protocols
    from bci_app.choices.choice import grouped

    choices = {
        "paradigms": paradigms.paradigm_choices,
        "decoders": decoders.decoder_choices,
        "protocols": protocols.protocol_choices,
    }[kind]()
    listing: Listing = {}
    for group, members in grouped(choices).items():
        rows = listing[f"{kind.capitalize()}: {group.lower()}"] = []
        for choice in members:
            name = Path(choice.name).stem if kind == "protocols" else choice.name
            note = f", {choice.note}" if choice.note else ""
            rows.append((name, f"{choice.title}{note}. {choice.sentence}"))
    return listing


def _fingerprint() -> str:
    """Changes when the program does, or when a plug-in comes or goes."""
    files = [path for folder in _DESCRIBED_IN for path in (_PROGRAM / folder).rglob("*.*")]
    times = [path.stat().st_mtime_ns for path in files if path.suffix in (".py", ".toml")]
    plug_ins = [
        (point.name, point.value, point.dist and point.dist.version)
        for group in ("bci_app.paradigms", "bci_app.decoders")
        for point in entry_points(group=group)
    ]
    return f"{_PROGRAM} {len(times)} {sum(times)} {plug_ins}"


def _remembered_listing(kind: str) -> Listing:
    """The listing from the last call, unless the program has changed since.

    Making it imports every paradigm or decoder: `bci run --help` then takes 2.1 s of processor
    time, against 0.2 s.
    """
    fingerprint = _fingerprint()
    with suppress(UserError, OSError, KeyError, TypeError):
        remembered = preferences.recall(_TOPIC)[kind]
        if remembered["fingerprint"] == fingerprint:
            return dict(remembered["listing"])
    listing = _listing(kind)
    with suppress(UserError, OSError):
        preferences.remember(_TOPIC, kind, {"fingerprint": fingerprint, "listing": listing})
    return listing


class ListingCommand(click.Command):
    """`lists` is paradigms, decoders or protocols."""

    def __init__(self, *arguments: Any, lists: str, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._kind = lists

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        listing = _remembered_listing(self._kind)
        width = max(len(name) for rows in listing.values() for name, _ in rows)
        for heading, rows in listing.items():
            with formatter.section(heading):
                formatter.write_dl([(name.ljust(width), words) for name, words in rows])
