"""The row that loads and saves a form's settings, and says when they have been edited."""

import logging
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w
from PyQt5.QtWidgets import QLineEdit, QWidget

from bci_app.gui.console.forms.controls import narrow_box
from bci_app.gui.console.forms.form import SettingsForm
from bci_app.gui.console.state import ConsoleState
from bci_app.gui.console.widgets.elements import label, row
from bci_app.study import study_folder
from drivers.disk.atomic import write_whole
from drivers.errors import UserError, listed
from drivers.settings import FORMAT, read_settings
from paradigms import PARADIGMS

_SET_BY_CONSOLE = ("wait_for_start", "locale")


class _Origin(NamedTuple):
    """Where a form's settings came from."""

    preset: str  # empty for the defaults
    changes: dict[str, Any]  # the form's, just after it was loaded


class Presets(QWidget):
    """Fills the form. Each paradigm keeps its settings while another is chosen."""

    def __init__(self, state: ConsoleState, form: SettingsForm) -> None:
        super().__init__()
        self._state = state
        self._form = form
        self._paradigm = ""
        self._origin = _Origin("", {})
        self._kept: dict[str, tuple[_Origin, dict[str, Any]]] = {}
        self._names: list[str] = []
        self.box = narrow_box()
        self.name = QLineEdit(placeholderText="Save as…", returnPressed=self._save)
        self.name.setToolTip("Type a name for these settings, and press Enter")
        self.setLayout(row(label("Preset", wrap=False), (self.box, 3), (self.name, 2)))
        self.box.activated.connect(self._load)
        form.edited.connect(self._show)
        state.changed.connect(self._list_if_changed)

    def set_paradigm(self, name: str) -> None:
        if self._paradigm:
            self._kept[self._paradigm] = (self._origin, self._form.entries())
        self._paradigm = name
        self._origin, entries = self._kept.get(name, (_Origin("", {}), {}))
        self._fill(entries)
        self._list()

    def _fill(self, values: dict[str, Any]) -> None:
        paradigm = PARADIGMS[self._paradigm]
        self._form.show_schema(
            paradigm.settings, values, _SET_BY_CONSOLE, paradigm.gallery.main_settings
        )

    def _folder(self) -> Path:
        return self._state.root / "presets" / self._paradigm

    def _saved_names(self) -> list[str]:
        return sorted(path.stem for path in self._folder().glob("*.toml"))

    def _list(self) -> None:
        self._names = self._saved_names()
        self._show()

    def _list_if_changed(self) -> None:
        """Refilling an open list would lose the entry that the user is on."""
        if self._saved_names() != self._names:
            self._list()

    def _show(self) -> None:
        """Edited settings get an entry of their own, so that choosing the preset restores it."""
        preset = self._origin.preset
        self.box.clear()
        self.box.addItem("Defaults", "")
        for name in self._names:
            self.box.addItem(name, name)
        is_unedited = self._form.changes() == self._origin.changes
        if is_unedited and self.box.findData(preset) >= 0:
            self.box.setCurrentIndex(self.box.findData(preset))
        else:
            self.box.addItem(f"Edited from {preset}" if preset else "Edited", None)
            self.box.setCurrentIndex(self.box.count() - 1)

    def _load(self, index: int) -> None:
        preset = self.box.itemData(index)
        if preset is None:
            return
        try:
            stored = read_settings(self._folder() / f"{preset}.toml") if preset else {}
            values = {key.removeprefix("paradigm."): value for key, value in stored.items()}
            self._fill(values)
            self._origin = _Origin(preset, self._form.changes())
        finally:
            self._show()
        if unused := [name for name in values if name not in self._form.rows]:
            text = f'The preset "{preset}" also sets {listed(unused)}, which is not used here.'
            self._state.notice.emit(logging.WARNING, text)

    def _save(self) -> None:
        """As a file that `--settings` takes. It replaces only the preset that was loaded."""
        name = self.name.text().strip()
        study_folder.check_name(name, "preset's name")
        path = self._folder() / f"{name}.toml"
        study_folder.check_file_name(path, "preset's name")
        if path.exists() and name != self._origin.preset:
            raise UserError(f'There is a preset "{name}" already. To change it, choose it first.')
        stored = read_settings(path) if path.exists() else {}
        unused = {
            key: value
            for key, value in stored.items()
            if key.removeprefix("paradigm.") not in self._form.rows
        }
        text = tomli_w.dumps({"format": FORMAT, **unused, **self._form.values()})
        write_whole(path, text, overwrite=path.exists())
        self.name.clear()
        self._origin = _Origin(name, self._form.changes())
        self._list()
        self._state.notice.emit(logging.INFO, f'The preset "{name}" is saved.')
