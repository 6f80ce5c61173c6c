"""The dialog in which a protocol is built or changed."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PyQt5.QtCore import QSize, Qt, pyqtSignal
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import (
    QDialog,
    QHeaderView,
    QLineEdit,
    QMessageBox,
    QPushButton,
    QWidget,
)

from bci_app.choices.decoders import decoder_choices
from bci_app.choices.durations import step_duration, total_duration
from bci_app.choices.paradigms import paradigm_choices
from bci_app.gui.console.pages.protocol.step_editor import RunEditor, TrainingEditor
from bci_app.gui.console.remedies import in_console_words
from bci_app.gui.console.widgets.elements import (
    TableView,
    button,
    card,
    column,
    label,
    restyle,
    row,
)
from bci_app.gui.console.widgets.gallery import Gallery, fit_to_screen
from bci_app.notices import as_user_error
from bci_app.study.protocol_draft import Draft, DraftStep
from bci_app.study.protocol_file import can_train
from drivers.errors import UserError
from paradigms.stage.shapes import BAD

_LARGEST = QSize(1180, 720)


class StepTable(TableView):
    """The steps' titles, in its second column, get the spare width."""

    def __init__(self, *header: str) -> None:
        super().__init__(*header)
        self.horizontalHeader().setStretchLastSection(False)
        self.setTabKeyNavigation(False)

    def fill(self, rows: Sequence[Sequence[str]]) -> None:
        """Keeps the selected row."""
        selected = self.chosen()
        super().fill(rows)
        self.horizontalHeader().setSectionResizeMode(1, QHeaderView.Stretch)
        last = self.columnCount() - 1
        self.resizeColumnToContents(last)
        self.setColumnWidth(last, self.columnWidth(last) + 14)
        for index in range(len(rows)):
            self.setRowHeight(index, 26)
            if index in selected:
                self.selectRow(index)

    def colour_row(self, index: int, colour: str) -> None:
        for place in range(self.columnCount()):
            self.item(index, place).setForeground(QColor(colour))


class ProtocolEditor(QDialog):
    saved = pyqtSignal(object)  # the file's path

    def __init__(self, parent: QWidget, draft: Draft, root: Path, channels: Sequence[str]) -> None:
        super().__init__(parent, windowTitle="Edit the protocol")
        self.setAttribute(Qt.WA_DeleteOnClose)
        fit_to_screen(self, _LARGEST)
        self._draft = draft
        self._root = root
        self._channels = channels
        self._is_edited = False
        self._step: DraftStep | None = None
        self.name = QLineEdit(draft.name, placeholderText="The protocol's name")
        self.description = QLineEdit(draft.description, placeholderText="A sentence about it")
        for field in (self.name, self.description):
            field.setCursorPosition(0)
        self.steps = StepTable("Step", "What", "Duration")
        self.add_run = self._button("Add a run…", self._ask_for_paradigm)
        self.add_training = self._button("Add a training…", self._ask_for_decoder)
        self.add_break = self._button("Add a break", lambda: self._add_run("break"))
        self.up = self._button("Move up", lambda: self._move(-1))
        self.down = self._button("Move down", lambda: self._move(1))
        self.copy = self._button("Copy", self._copy)
        self.remove = self._button("Remove", self._remove)
        self.save = self._button("Save", self._save, primary=True)
        self.cancel = self._button("Cancel", self.reject)
        self.status = label()
        self.status.setMinimumHeight(2 * self.status.fontMetrics().lineSpacing() + 4)
        self.step_editor: QWidget = label("Add a run to begin.", "hint")
        self._details = card("", (self.step_editor, 1))
        left = column(
            (self.steps, 1),
            row(self.add_run, self.add_training, self.add_break),
            row(self.up, self.down, self.copy, self.remove),
        )
        self.setLayout(
            column(
                row((self.name, 2), (self.description, 3)),
                (row((left, 1), (self._details, 1)), 1),
                row((self.status, 1), self.cancel, self.save),
            )
        )
        self.layout().setContentsMargins(12, 10, 12, 10)
        self.name.textEdited.connect(self._on_edit)
        self.description.textEdited.connect(self._on_edit)
        self.steps.itemSelectionChanged.connect(self._follow_selection)
        self._select(draft.steps[0] if draft.steps else None)

    def _button(self, text: str, action: Callable[[], None], primary: bool = False) -> QPushButton:
        """A refusal shows in the dialog, which hides the console's own messages."""

        def act() -> None:
            try:
                action()
            except (UserError, OSError) as error:
                self._tell(in_console_words(as_user_error(error)), "bad")

        widget = button(text, act, primary)
        widget.setAutoDefault(False)  # Enter in a field presses nothing
        return widget

    def _tell(self, text: str, role: str) -> None:
        self.status.setText(text)
        restyle(self.status, "role", role)

    def _on_edit(self) -> None:
        self._is_edited = True
        self._draft.name = self.name.text().strip()
        self._draft.description = self.description.text().strip()
        self._show_steps()

    def _show_steps(self) -> None:
        draft = self._draft
        steps = draft.as_steps()
        numbered = enumerate(steps, 1)
        self.steps.blockSignals(True)
        self.steps.fill(
            [(str(number), step.title, step_duration(step)) for number, step in numbered]
        )
        if self._step:
            self.steps.selectRow(draft.number(self._step) - 1)
        self.steps.blockSignals(False)
        problems = draft.problems()
        for index in problems:
            self.steps.colour_row(index, BAD)
        if problems:
            self._tell(next(iter(problems.values())), "bad")
        else:
            total = total_duration(steps)
            self._tell(f"In all: {total}, without the trainings." if total else "", "")
        for widget in (self.copy, self.remove, self.add_training):
            widget.setEnabled(self._step is not None)
        self.up.setEnabled(self._step in draft.steps[1:])
        self.down.setEnabled(self._step in draft.steps[:-1])

    def _follow_selection(self) -> None:
        for index in self.steps.chosen():
            if self._draft.steps[index] is not self._step:
                self._select(self._draft.steps[index])

    def _select(self, step: DraftStep | None) -> None:
        self._step = step
        if step is None:
            editor = label("Add a run to begin.", "hint")
            editor.setAlignment(Qt.AlignCenter)
        else:
            editor_class = RunEditor if step.paradigm else TrainingEditor
            editor = editor_class(self._draft, step, self._channels)
            editor.edited.connect(self._on_edit)
        self._details.layout().replaceWidget(self.step_editor, editor)
        self.step_editor.hide()
        self.step_editor.deleteLater()
        self.step_editor = editor
        self._show_steps()

    def _after_change(self, step: DraftStep | None) -> None:
        self._is_edited = True
        self._select(step)

    def _ask_for_paradigm(self) -> None:
        self.gallery = Gallery(self, "Add a run", paradigm_choices())
        self.gallery.chosen.connect(self._add_run)
        self.gallery.open()

    def _add_run(self, paradigm: str) -> None:
        self._after_change(self._draft.add_run(paradigm, after=self._step))

    def _ask_for_decoder(self) -> None:
        """Offers those that can learn from the runs so far."""
        n_earlier = self._draft.number(self._step) if self._step else 0
        paradigms = {step.paradigm for step in self._draft.steps[:n_earlier] if step.paradigm}
        fitting = [
            choice
            for choice in decoder_choices()
            if not choice.is_broken and any(can_train(choice.name, name) for name in paradigms)
        ]
        if not fitting:
            raise UserError("A training needs a calibration before it. Add or select one first.")
        self.gallery = Gallery(self, "Add a training", fitting)
        self.gallery.chosen.connect(self._add_training)
        self.gallery.open()

    def _add_training(self, decoder: str) -> None:
        self._after_change(self._draft.add_training(decoder, after=self._step))

    def _move(self, by: int) -> None:
        if self._step:
            self._draft.move(self._step, by)
            self._after_change(self._step)

    def _copy(self) -> None:
        if self._step:
            self._after_change(self._draft.copy(self._step))

    def _remove(self) -> None:
        if self._step:
            index = self._draft.number(self._step) - 1
            self._draft.remove(self._step)
            steps = self._draft.steps
            self._after_change(steps[min(index, len(steps) - 1)] if steps else None)

    def _save(self) -> None:
        for index in self._draft.problems():
            self._select(self._draft.steps[index])  # which also says what is wrong
            return
        path = self._draft.save(self._root)
        self.accept()
        self.saved.emit(path)

    def reject(self) -> None:
        if self._is_edited:
            buttons = QMessageBox.Discard | QMessageBox.Cancel
            question = "The protocol is not saved. Discard your changes?"
            answer = QMessageBox.question(self, "Not saved", question, buttons, QMessageBox.Cancel)
            if answer != QMessageBox.Discard:
                return
        super().reject()
