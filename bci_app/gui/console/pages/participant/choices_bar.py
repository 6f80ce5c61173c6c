"""On the participant page: their language, and whether flicker is safe for them."""

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QCheckBox, QComboBox, QWidget

from bci_app.gui.console.state import ConsoleState
from bci_app.gui.console.widgets.elements import card, column, label, row
from bci_app.study import participant_choices
from paradigms.texts.catalogue import ENGLISH, LANGUAGES


class ChoicesBar(QWidget):
    def __init__(self, state: ConsoleState) -> None:
        super().__init__()
        self._state = state
        self.language = QComboBox(activated=self._choose_language, focusPolicy=Qt.StrongFocus)
        for locale, name in LANGUAGES.items():
            note = "" if locale == ENGLISH else " (model-translated)"
            self.language.addItem(name + note, locale)
        self.language.setToolTip("The language of all that the participant reads and hears")
        self.flicker = QCheckBox(clicked=self._on_flicker_clicked)
        self.flicker.setToolTip("You are asked before this participant's first run that flickers")
        parts = row(label("Language", wrap=False), self.language, None, self.flicker)
        self.setLayout(column(card("", parts)))
        state.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        state = self._state
        self.setEnabled(bool(state.participant) and not state.running)
        choices = participant_choices.Choices()
        if state.participant:
            choices = participant_choices.choices_of(state.root, state.participant)
        self.language.setCurrentIndex(self.language.findData(choices.locale))
        day = choices.flicker_confirmed
        self.flicker.setChecked(bool(day))
        self.flicker.setText(f"Flicker is safe (confirmed {day})" if day else "Flicker is safe")

    def _choose_language(self) -> None:
        state = self._state
        if state.participant:
            locale = self.language.currentData()
            participant_choices.choose_locale(state.root, state.participant, locale)

    def _on_flicker_clicked(self, is_ticked: bool) -> None:
        if is_ticked:
            self._state.flicker_in_question.emit(self._state.participant, self._store_flicker)
        else:
            self._store_flicker(False)

    def _store_flicker(self, is_safe: bool) -> None:
        state = self._state
        if state.participant:
            participant_choices.confirm_flicker(state.root, state.participant, is_safe)
        self._refresh()
