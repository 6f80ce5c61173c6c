"""A control for each kind of setting.

None of them corrects what is typed: a wrong value stays in view, and the form says what is wrong.
"""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from typing import Any

from PyQt5.QtCore import QSize, pyqtSignal
from PyQt5.QtWidgets import (
    QAbstractSpinBox,
    QCheckBox,
    QComboBox,
    QFileDialog,
    QLineEdit,
    QPlainTextEdit,
    QWidget,
)

from bci_app.choices.setting_words import Limits, Words
from bci_app.gui.console.widgets.channel_list import ChannelList
from bci_app.gui.console.widgets.elements import Part, button, label, row

_AUTOMATIC = "automatic"


def as_text(value: Any) -> str:
    """As `--set` would spell it. A value that is left open is empty."""
    if isinstance(value, tuple | list):
        return ", ".join(map(as_text, value))
    if isinstance(value, float):
        return f"{value:.12g}"
    return "" if value is None else str(value)


class Control(QWidget):
    edited = pyqtSignal()

    def _lay_out(self, *parts: Part) -> None:
        self.setLayout(row(*parts))
        self.layout().setSpacing(4)
        self.setFocusProxy(self.layout().itemAt(0).widget())

    def value(self) -> Any:
        """What is entered, for the settings' class to check."""
        raise NotImplementedError

    def setText(self, text: str) -> None:
        raise NotImplementedError

    def set_value(self, value: Any) -> None:
        self.setText(as_text(value))


class Tick(Control):
    def __init__(self) -> None:
        super().__init__()
        self.box = QCheckBox(toggled=self.edited)
        self._lay_out(self.box, None)

    def value(self) -> bool:
        return bool(self.box.isChecked())

    def setText(self, text: str) -> None:
        self.box.setChecked(text.lower() in ("true", "t", "yes", "y", "on", "1"))


class Menu(Control):
    """`choices` has a label for each value. If they are only suggestions, others can be typed."""

    def __init__(self, choices: Mapping[Any, str], is_open: bool = False) -> None:
        super().__init__()
        self._values = list(choices)
        self.box = narrow_box()
        self.box.setEditable(is_open)
        self.box.setInsertPolicy(QComboBox.NoInsert)
        if is_open:
            self.box.setCompleter(None)  # it would complete a typed value to some label
        self.box.addItems(choices.values())
        self.box.view().setMinimumWidth(self.box.view().sizeHintForColumn(0) + 24)
        self.box.currentTextChanged.connect(self.edited)
        self._lay_out((self.box, 1))

    def value(self) -> Any:
        index = self.box.findText(self.box.currentText())
        return self._values[index] if index >= 0 else self.box.currentText()

    def setText(self, text: str) -> None:
        spellings = [as_text(value).lower() for value in self._values]
        wanted = "" if text == "auto" and None in self._values else text.lower()
        if wanted in spellings:
            self.box.setCurrentIndex(spellings.index(wanted))
            self.box.setEditText(self.box.itemText(self.box.currentIndex()))
        elif self.box.isEditable():
            self.box.setEditText(text)
        else:  # a wrong value from a file, which the form will flag
            self._values.append(text)
            self.box.addItem(text)
            self.box.setCurrentIndex(self.box.count() - 1)


def narrow_box() -> QComboBox:
    """One whose longest entry does not widen the window."""
    return QComboBox(
        sizeAdjustPolicy=QComboBox.AdjustToMinimumContentsLengthWithIcon, minimumContentsLength=5
    )


class NumberBox(QAbstractSpinBox):
    """Its arrows stay within the limits. Qt's own boxes would also drop or round typed digits."""

    def __init__(self, limits: Limits, step: Decimal, empty: str) -> None:
        super().__init__()
        self._limits = limits
        self._step = step
        self.field = self.lineEdit()
        self.field.setPlaceholderText(empty)

    def sizeHint(self) -> QSize:
        return QSize(96, super().sizeHint().height())

    def minimumSizeHint(self) -> QSize:
        return QSize(52, super().sizeHint().height())

    def stepEnabled(self) -> QAbstractSpinBox.StepEnabled:
        return self.StepUpEnabled | self.StepDownEnabled

    def stepBy(self, steps: int) -> None:
        try:
            number = Decimal(self.text() or self._limits.ge or 0) + steps * self._step
        except (InvalidOperation, OverflowError):
            return
        nearest_limit = self._limits.le if steps > 0 else self._limits.ge
        if number.is_finite() and self._limits.allow(float(number)):
            self.field.setText(as_text(float(number)))
        elif nearest_limit is not None:
            self.field.setText(as_text(nearest_limit))


def step_for(default: Any, is_whole: bool) -> Decimal:
    """What an arrow adds: 1, or less for a small default."""
    size = abs(default) if isinstance(default, int | float) else 1
    if is_whole or size >= 5:
        return Decimal(1)
    if size == 0 or size > 1:
        return Decimal("0.1")
    return Decimal("0.01") if size < 0.1 or 0.9 < size < 1 else Decimal("0.05")


class Number(Control):
    def __init__(self, words: Words, limits: Limits, step: Decimal, is_optional: bool) -> None:
        super().__init__()
        self.box = NumberBox(limits, step, words.empty or _AUTOMATIC if is_optional else "")
        self.box.field.textChanged.connect(self.edited)
        self._lay_out((self.box, 1), *_unit(words))

    def value(self) -> str:
        return str(self.box.text().strip())

    def setText(self, text: str) -> None:
        self.box.field.setText(text)


class Interval(Control):
    """From one number to another. Two empty boxes leave an optional interval open."""

    def __init__(self, words: Words, step: Decimal, is_optional: bool) -> None:
        super().__init__()
        self.boxes = [NumberBox(Limits(), step, "auto" if is_optional else "") for _ in range(2)]
        for box in self.boxes:
            box.field.textChanged.connect(self.edited)
        self._lay_out(
            (self.boxes[0], 1), label("to", wrap=False), (self.boxes[1], 1), *_unit(words)
        )

    def value(self) -> list[str] | None:
        ends = [box.text().strip() for box in self.boxes]
        return ends if any(ends) else None

    def setText(self, text: str) -> None:
        start, _, end = ("" if text == "auto" else text).strip("[]()").partition(",")
        self.boxes[0].field.setText(start.strip())
        self.boxes[1].field.setText(end.strip())


def _unit(words: Words) -> list[QWidget]:
    return [label(words.unit, wrap=False)] if words.unit else []


class Line(Control):
    """A word, or a list with commas."""

    def __init__(self, words: Words, is_optional: bool, *beside: QWidget) -> None:
        super().__init__()
        empty = words.empty or (_AUTOMATIC if is_optional and not beside else "")
        self.field = QLineEdit(placeholderText=empty, textChanged=self.edited)
        self._lay_out((self.field, 1), *_unit(words), *beside)

    def value(self) -> str:
        return str(self.field.text())

    def setText(self, text: str) -> None:
        self.field.setText(text)
        self.field.setCursorPosition(0)


class Lines(Control):
    """A list whose items may hold commas, one to a line."""

    def __init__(self) -> None:
        super().__init__()
        self.field = QPlainTextEdit(tabChangesFocus=True, textChanged=self.edited)
        self.field.setFixedHeight(84)
        self.field.setToolTip("One to a line")
        self._lay_out((self.field, 1))

    def value(self) -> list[str]:
        return [line.strip() for line in self.field.toPlainText().splitlines() if line.strip()]

    def setText(self, text: str) -> None:
        self.set_value(text.split(","))

    def set_value(self, value: Any) -> None:
        if isinstance(value, str):
            self.setText(value)
        else:
            self.field.setPlainText("\n".join(map(as_text, value or ())))


class FileLine(Line):
    def __init__(self, words: Words) -> None:
        self._words = words
        self.browse = button("Browse…", self._browse)
        super().__init__(words, True, self.browse)

    def _browse(self) -> None:
        if self._words.control == "folder":
            path = QFileDialog.getExistingDirectory(self, self._words.title, self.value())
        else:
            path, _ = QFileDialog.getOpenFileName(self, self._words.title, self.value())
        if path:
            self.setText(path)


class ChannelLine(Line):
    """Names can be typed, or picked from those that `known` gives."""

    def __init__(self, words: Words, known: Callable[[], Sequence[str]]) -> None:
        self._known = known
        self._takes_several = words.control == "channels"
        self.pick = button("Pick…", self._show_list)
        super().__init__(words, True, self.pick)

    def _show_list(self) -> None:
        chosen = [name.strip() for name in self.value().split(",") if name.strip()]
        popup = ChannelList(self, self._known(), chosen, self._takes_several)
        popup.picked.connect(self.set_value)
        popup.show_below(self.pick)
