"""Asks the experimenter, before a participant's first flickering run, whether it is safe."""

from collections.abc import Callable

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QMessageBox, QWidget

from bci_app.study.participant_choices import FLICKER_RISK

_EXPLANATION = (
    f"{FLICKER_RISK}\n\n"
    "Esc stops a run at once. Your confirmation is kept with the participant, and can be "
    "withdrawn on the Participant page."
)


class FlickerQuestion(QMessageBox):
    """Return and Esc both cancel, so that it cannot be confirmed by habit."""

    def __init__(self, parent: QWidget, participant: str, answer: Callable[[bool], None]) -> None:
        super().__init__(QMessageBox.Warning, "This run flickers", "", parent=parent)
        self.setTextFormat(Qt.PlainText)
        self.setText(f"Is it safe for participant {participant} to see flicker?")
        self.setInformativeText(_EXPLANATION)
        self.confirm = self.addButton("I have asked, and it is safe", QMessageBox.AcceptRole)
        self.setDefaultButton(self.addButton(QMessageBox.Cancel))
        self.finished.connect(lambda: answer(self.clickedButton() is self.confirm))
