"""The choice of a decoder, and its settings."""

from collections.abc import Mapping
from typing import Any

from PyQt5.QtWidgets import QWidget

from bci_app.choices.decoders import decoder_choice, decoder_choices
from bci_app.gui.console.forms.form import SettingsForm
from bci_app.gui.console.state import ConsoleState
from bci_app.gui.console.widgets.elements import column
from bci_app.gui.console.widgets.gallery import Picker
from calibration.decoders import DECODERS


class DecoderSetup(QWidget):
    """Each decoder keeps its edited settings while another is chosen."""

    def __init__(self, state: ConsoleState) -> None:
        super().__init__()
        self._state = state
        self.name = DECODERS.names()[0]
        self._edits: dict[str, Mapping[str, Any]] = {}
        self.picker = Picker("Choose a decoder", decoder_choices, decoder_choice, self.name)
        self.form = SettingsForm()
        self.form.show_schema(DECODERS[self.name].settings)
        self.setLayout(column(self.picker, (self.form, 1)))
        self.picker.currentTextChanged.connect(self.choose)
        state.changed.connect(self._offer_channels)
        self._offer_channels()

    def _offer_channels(self) -> None:
        if self._state.info:
            self.form.channels = self._state.info.channels

    def choose(self, name: str, values: Mapping[str, Any] | None = None) -> None:
        """Without `values`, with the settings that the decoder had last."""
        if name == self.name and values is None:
            return
        schema = DECODERS[name].settings
        self._edits[self.name] = self.form.entries()
        self.name = name
        self.picker.setCurrentText(name)
        self.form.show_schema(schema, self._edits.get(name) if values is None else values)

    def values(self) -> dict[str, Any]:
        return self.form.values()
