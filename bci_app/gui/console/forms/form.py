"""A form made from a settings class: the few settings that matter, and the rest folded away."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import Any

from pydantic import ValidationError
from PyQt5.QtCore import QSize, Qt, pyqtSignal
from PyQt5.QtWidgets import QScrollArea, QToolButton, QWidget

from bci_app.choices.setting_words import main_settings, own_settings_first
from bci_app.gui.console.forms.controls import Control
from bci_app.gui.console.forms.row import FormRow, default_of, reason_of
from bci_app.gui.console.remedies import in_console_words
from bci_app.gui.console.widgets.elements import column, label
from bci_app.study.protocol_writing import as_stored
from drivers.errors import UserError
from drivers.settings import Settings


class SettingsForm(QScrollArea):
    """Gives only the values that were set, and flags a wrong one at its field.

    `folded_too` is a widget of the caller's, to stand below the folded settings.
    """

    edited = pyqtSignal()

    def __init__(self, folded_too: QWidget | None = None) -> None:
        super().__init__(widgetResizable=True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarAlwaysOff)
        self.setFocusPolicy(Qt.NoFocus)
        self.channels: Sequence[str] = ()  # what the channel pickers offer
        self.rows: dict[str, FormRow] = {}
        self.fold = QToolButton(checkable=True, autoRaise=True, toggled=self._show_fold)
        self.fold.setToolButtonStyle(Qt.ToolButtonTextBesideIcon)
        self._general = label("", "bad")
        self._main_rows = column()
        self._folded_rows = column()
        self._has_extra = folded_too is not None
        self._folded = QWidget()
        self._folded.setLayout(column(self._folded_rows, *filter(None, [folded_too])))
        body = QWidget()
        body.setLayout(column(self._general, self._main_rows, self.fold, self._folded, None))
        body.layout().setContentsMargins(0, 0, 6, 0)
        self.setWidget(body)
        self.show_schema(Settings)

    def sizeHint(self) -> QSize:
        return self.minimumSizeHint()  # it scrolls, so it takes whatever room is left

    @property
    def editors(self) -> dict[str, Control]:
        return {name: row.control for name, row in self.rows.items()}

    def show_schema(
        self,
        schema: type[Settings],
        values: Mapping[str, Any] | None = None,
        without: Collection[str] = (),
        main: Sequence[str] = (),
    ) -> None:
        """`main` names the settings that are always in view, if the class does not say."""
        for row in self.rows.values():
            row.hide()
            row.deleteLater()
        self._schema = schema
        self._main = [name for name in main or main_settings(schema) if name not in without]
        self._given = dict(values or {})
        self._first_entries: dict[str, Any] = {}
        self.rows = {}
        for name in dict.fromkeys([*self._main, *own_settings_first(schema)]):
            if name in schema.model_fields and name not in without:
                self._add_row(name)
        self._chain_tab_order()
        self.fold.setVisible(self._has_extra or not self.rows.keys() <= set(self._main))
        self.fold.setChecked(False)
        self.verticalScrollBar().setValue(0)
        self._check()

    def _add_row(self, name: str) -> None:
        value = self._given.get(name, default_of(self._schema.model_fields[name]))
        row = FormRow(self._schema, name, value, lambda: self.channels)
        row.control.edited.connect(self._check)
        (self._main_rows if name in self._main else self._folded_rows).addWidget(row)
        row.show()
        self._first_entries[name] = row.control.value()
        self.rows[name] = row

    def _chain_tab_order(self) -> None:
        """New widgets would otherwise come last in the window."""
        main: list[QWidget] = []
        folded: list[QWidget] = []
        for name, row in self.rows.items():
            children = row.control.findChildren(QWidget, options=Qt.FindDirectChildrenOnly)
            stops = [child for child in children if child.focusPolicy() & Qt.TabFocus]
            (main if name in self._main else folded).extend(stops)
        # Each call moves the later widget to follow the earlier, so this starts where the fold is.
        for earlier, later in pairwise([self.fold, *main, self.fold, *folded]):
            if earlier is not later:
                QWidget.setTabOrder(earlier, later)

    def entries(self) -> dict[str, Any]:
        """What is set, right or wrong, in a form that `show_schema` takes back."""
        entries = {}
        for name, row in self.rows.items():
            entry = row.control.value()
            if name in self._given and entry == self._first_entries[name]:
                entries[name] = self._given[name]  # as it was, to the last digit
            elif row.is_changed:
                entries[name] = entry
        return entries

    def changes(self) -> dict[str, Any]:
        """What the controls hold where it is not the default; for telling if it was edited."""
        return {name: row.control.value() for name, row in self.rows.items() if row.is_changed}

    def _problems(self) -> dict[str, str]:
        """By setting, or under "" if none is to blame."""
        try:
            self._schema.model_validate(self.entries())
        except ValidationError as error:
            problems = {}
            for found in error.errors():
                name = str(found["loc"][0]) if found["loc"] else ""
                if name in self.rows:
                    problems[name] = self._with_titles(self.rows[name].problem_in_words(found))
                else:
                    reason = reason_of(found)
                    named = (word for word in re.findall(r"\w+", reason) if word in self.rows)
                    problems[next(named, "")] = self._with_titles(reason)
            return problems
        except UserError as error:
            return {"": self._with_titles(in_console_words(error))}
        return {}

    def _with_titles(self, text: str) -> str:
        """Replaces names such as `rest_s` by the titles that the form shows."""

        def title(name: re.Match[str]) -> str:
            return f'"{self.rows[name[0]].words.title}"' if name[0] in self.rows else name[0]

        return re.sub(r"\w+_\w+", title, text)

    def _check(self) -> None:
        problems = self._problems()
        self.is_valid = not problems
        for name, row in self.rows.items():
            row.show_state(problems.get(name, ""))
        self._general.setText(problems.get("", ""))
        self._general.setVisible("" in problems)
        if any(name and name not in self._main for name in problems):
            self.fold.setChecked(True)
        self._show_fold()
        self.edited.emit()

    def _show_fold(self) -> None:
        is_open = self.fold.isChecked()
        n_changed = len(self.changes().keys() - self._main)
        self.fold.setText(f"More settings ({n_changed} changed)" if n_changed else "More settings")
        self.fold.setArrowType(Qt.DownArrow if is_open else Qt.RightArrow)
        self._folded.setVisible(is_open)

    def values(self) -> dict[str, Any]:
        """The values that are set, as a TOML file can hold them. A wrong one raises `UserError`."""
        for name, reason in self._problems().items():
            if name not in self.rows:
                raise UserError(reason)
            self._check()  # opens the fold, if the field is in it
            self.widget().layout().activate()
            self.ensureWidgetVisible(self.rows[name])
            self.rows[name].control.setFocus()
            raise UserError(f"{self.rows[name].words.title}: {reason}")
        return as_stored(self._schema, self.entries())
