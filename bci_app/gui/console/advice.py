"""Rewrites advice that was written for the command line, so that it names the console's controls.

The lower floors do not know who reads their errors, so all that the console shows passes here.
"""

import re
from collections.abc import Callable, Iterator

from bci_app.choices.setting_words import words_for
from drivers.settings import Settings

_WORD = r"[^\s\"]*[^\s\".,:;)]"  # a value, without the punctuation after it
_QUOTED = r"""(?:"[^"]*"|'[^']*')"""  # for a shell
_OPTION = r"(?<![^\s(`])(?<!pip install )--"  # not in a file called a--b, and not pip's
_SETTING = rf"(?:{_OPTION}set )(\w+)=({_QUOTED}|{_WORD})?"


def _schemas(base: type[Settings]) -> Iterator[type[Settings]]:
    for schema in base.__subclasses__():
        yield schema
        yield from _schemas(schema)


def _title_of(name: str) -> str:
    """A setting's label in the forms, or its name in plain words if forms differ in that."""
    schemas = [schema for schema in _schemas(Settings) if name in schema.model_fields]
    titles = {words_for(schema, name).title for schema in schemas}
    return titles.pop() if len(titles) == 1 else name.replace("_", " ").capitalize()


def _shown(value: str | None) -> str:
    """A value as it is typed into a form; empty for a placeholder such as NAME."""
    if value and re.fullmatch(_QUOTED, value):
        return value[1:-1]
    return "" if not value or (value.isupper() and len(value) > 1) else value


def _setting(match: re.Match[str]) -> str:
    name, value = match.groups()
    example = f" ({shown})" if (shown := _shown(value)) else ""
    return f"the setting “{_title_of(name)}”{example}"


def _setting_as_order(match: re.Match[str]) -> str:
    verb, name, value = match.groups()
    to_value = f" to {shown}" if (shown := _shown(value)) else ""
    return f"{'Set' if verb.istitle() else 'set'} “{_title_of(name)}”{to_value}"


# The first that matches wins, so whole sentences stand before single options.
_REWRITINGS: tuple[tuple[str, str | Callable[[re.Match[str]], str]], ...] = (
    (r"Train one with: bci train \S+", "Calibrate first, and train on that run."),
    (r"record with `bci run \S+` and use `bci train \S+`", "calibrate, and train on that run"),
    (r", as bci replay --show does", ""),
    (r"\(see: bci devices\)", "on the Connect page"),
    (r"`bci devices`", "the Connect page"),
    (r"See: bci doctor", "See the manual's page on installing."),
    (r"give bci report its file", "make a report on that file alone"),
    (r"Leave out --unpaced or trigger_port", "Untick “Fast-forward”, or clear the trigger port"),
    (r"[Ll]eave out --unpaced", "Untick “Fast-forward”"),
    (r"Leave out --model", "Choose “No model”"),
    (r"Give a model with --model", "Choose a model"),
    (r"Leave out --rate", "Clear the sampling rate"),
    (r"Give it with --rate(?: HZ)?", "Enter it as the sampling rate"),
    (r"See --rate", "If that is wrong, enter the sampling rate"),
    (r"Choose another --port or --host", "Choose another port or host"),
    (r"Choose another --root", "Choose another study folder"),
    (r",? or add --(?:overwrite|headless to a run)", ""),
    (r"add --with-free-text", "tick “Include free text”"),
    (r", as in --source \S*[^\s.]", ", with “Add as a further source” on the Connect page"),
    (rf"as in --map ({_QUOTED}|{_WORD})", r"as in \1"),
    (rf"{_OPTION}map ({_QUOTED}|[^\s=]+={_WORD})", r"the marker renaming \1"),
    (rf"{_OPTION}map\b", "the marker renaming"),
    (rf"{_OPTION}montage\b", "a montage"),
    (rf"\b([Aa]dd|[Uu]se|[Tt]ry) --set (\w+)=((?:{_QUOTED}|{_WORD})?)", _setting_as_order),
    (_SETTING, _setting),
    (rf"{_OPTION}set\b", "its settings"),
    (rf"{_OPTION}unpaced\b", "“Fast-forward”"),
    (rf"{_OPTION}([a-z][a-z-]*)", r"the choice of \1"),
    (r"`?\bbci train\b`?", "the Train page"),
    (r"`?\bbci (?:run|demo)\b`?", "the Run page"),
    (r"`?\bbci devices\b`?", "the Connect page"),
    (r"`?\bbci replay\b`?", "the Replay page"),
)


def in_console_words(text: str) -> str:
    for pattern, replacement in _REWRITINGS:
        text = re.sub(pattern, replacement, text)
    return text.replace(". the Connect page", ". The Connect page")
