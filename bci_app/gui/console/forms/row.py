"""One setting of a form: its title, the control that suits its type, and a line of help."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails
from PyQt5.QtWidgets import QWidget

from bci_app.choices.choice import as_sentence
from bci_app.choices.setting_words import Limits, Words, words_for
from bci_app.gui.console.forms import controls
from bci_app.gui.console.widgets.elements import column, label, restyle, row
from bci_app.gui.console.widgets.wheel import guard_from_wheel
from drivers.settings import Settings

_NOT_A_NUMBER = ("float_parsing", "float_type", "finite_number")
_NOT_WHOLE = ("int_parsing", "int_type", "int_from_float")
_BEYOND_LIMITS = ("greater_than", "greater_than_equal", "less_than", "less_than_equal")

KnownChannels = Callable[[], Sequence[str]]


def default_of(setting: FieldInfo) -> Any:
    return None if setting.is_required() else setting.get_default(call_default_factory=True)


def _type_of(setting: FieldInfo) -> tuple[Any, bool]:
    """Its type without None, and whether it may be None."""
    if get_origin(setting.annotation) not in (Union, UnionType):
        return setting.annotation, False
    options = get_args(setting.annotation)
    others = [option for option in options if option is not type(None)]
    return (others[0] if len(others) == 1 else str), len(others) < len(options)


def _menu(kind: Any, words: Words, is_optional: bool) -> controls.Menu:
    choices: dict[Any, str] = {None: words.empty.capitalize() or "Automatic"} if is_optional else {}
    if kind is bool:
        return controls.Menu(choices | {True: "Yes", False: "No"})
    if get_origin(kind) is not Literal:
        return controls.Menu(choices | dict(words.choices), is_open=True)
    for value in get_args(kind):
        choices[value] = words.choices.get(value, str(value))
    return controls.Menu(choices)


def _control(
    setting: FieldInfo, words: Words, value: Any, channels: KnownChannels
) -> controls.Control:
    kind, is_optional = _type_of(setting)
    default = default_of(setting)
    is_list = get_origin(kind) in (tuple, list)
    if words.control in ("channel", "channels"):
        return controls.ChannelLine(words, channels)
    if words.control in ("file", "folder") or kind is Path:
        return controls.FileLine(words)
    if kind is bool and not is_optional:
        return controls.Tick()
    if kind is bool or get_origin(kind) is Literal or (words.choices and not is_list):
        return _menu(kind, words, is_optional)
    if kind in (int, float):
        step = controls.step_for(default, is_whole=kind is int)
        return controls.Number(words, Limits.of(setting), step, is_optional)
    if is_list and get_args(kind) in ((float, float), (int, int)):
        step = controls.step_for(default and default[1], is_whole=int in get_args(kind))
        return controls.Interval(words, step, is_optional)
    items = (
        [*(default or ()), *(value if isinstance(value, tuple | list) else ())] if is_list else []
    )
    if get_origin(kind) is list or any(" " in str(item) or "," in str(item) for item in items):
        return controls.Lines()
    return controls.Line(words, is_optional)


class FormRow(QWidget):
    def __init__(
        self, schema: type[Settings], name: str, value: Any, channels: KnownChannels
    ) -> None:
        super().__init__()
        setting = schema.model_fields[name]
        self.words = words_for(schema, name)
        self._limits = Limits.of(setting)
        limits = self._limits.in_words()
        if limits not in ("", "at least 0", "above 0"):  # those go without saying
            help_text = f"{self.words.help} {limits.capitalize()}{self._unit}."
            self.words = replace(self.words, help=help_text.strip())
        self.control = _control(setting, self.words, value, channels)
        self.control.set_value(default_of(setting))
        self.default_entry = self.control.value()
        self.control.set_value(value)
        guard_from_wheel(self.control)
        self._title = label(self.words.title)
        self._title.setToolTip(f"In files and on the command line: {name}")
        self.hint = label(role="hint")
        self.setLayout(column(row((self._title, 2), (self.control, 3)), self.hint))
        self.layout().setSpacing(2)

    @property
    def _unit(self) -> str:
        return f" {self.words.unit}" if self.words.unit else ""

    @property
    def is_changed(self) -> bool:
        return bool(self.control.value() != self.default_entry)

    def show_state(self, problem: str) -> None:
        self.hint.setText(problem or self.words.help)
        self.hint.setVisible(bool(self.hint.text()))
        restyle(self.hint, "role", "bad" if problem else "hint")
        restyle(self.control, "wrong", bool(problem))
        role = "warm" if self.is_changed else ""
        restyle(self._title, "role", "bad" if problem else role)

    def problem_in_words(self, error: ErrorDetails) -> str:
        limits = self._limits.in_words()
        within = f" {limits}{self._unit}" if limits else ""
        if within.startswith(" at "):
            within = f" of{within}"
        if error["type"] in _NOT_WHOLE:
            return f"Enter a whole number{within}."
        if error["type"] in _NOT_A_NUMBER:
            advice = ", with a point for decimals" if "," in str(error["input"]) else ""
            return f"Enter a number{within}{advice}."
        if error["type"] in _BEYOND_LIMITS and limits:
            return f"Enter a number{within}."
        if error["type"] in ("missing", "tuple_type"):
            return "Fill this in."
        return reason_of(error)


def reason_of(error: ErrorDetails) -> str:
    reason = error["msg"].removeprefix("Value error, ")
    return as_sentence(reason.replace("Input should", "This must"))
