"""The foot of the window: the newest problem that holds, the newest news, and all earlier ones."""

import logging

from PyQt5.QtWidgets import QDialog, QPlainTextEdit, QProgressBar, QWidget

from bci_app.gui.console.background_jobs import BackgroundJobs
from bci_app.gui.console.messages import Messages
from bci_app.gui.console.widgets.elements import ClippedLabel, button, column, restyle, row

_LEVEL_WORDS = {logging.INFO: "", logging.WARNING: "Warning: "}  # anything graver is an error
_PROGRESS_STEPS = 100


class History(QDialog):
    """Every message in full, the newest first."""

    def __init__(self, messages: Messages, parent: QWidget) -> None:
        super().__init__(parent, windowTitle="Messages")
        self._messages = messages
        self.text = QPlainTextEdit(readOnly=True, placeholderText="There has been no message yet.")
        self.setLayout(column(self.text, row(None, button("Close", self.close))))
        self.layout().setContentsMargins(10, 10, 10, 10)
        self.resize(720, 380)
        messages.changed.connect(self._refresh)

    def showEvent(self, event: object) -> None:
        self._refresh()

    def _refresh(self) -> None:
        if not self.isVisible():
            return
        lines = []
        for message in reversed(self._messages.history):
            kind = _LEVEL_WORDS.get(message.level, "Error: ")
            lines.append(f"{message.time:%H:%M:%S}   {kind}{message.text}")
        text = "\n".join(lines)
        if text != self.text.toPlainText():  # or the reader would lose their place
            self.text.setPlainText(text)


class MessageBar(QWidget):
    """Its height never changes, so that no button moves from under the pointer."""

    def __init__(self, messages: Messages, jobs: BackgroundJobs) -> None:
        super().__init__()
        self._messages = messages
        self._jobs = jobs
        self.problem = ClippedLabel(2)
        self.news = ClippedLabel(2, "hint")
        self.progress = QProgressBar(textVisible=False)
        self.progress.setFixedWidth(90)
        self.dismiss = button("Dismiss", self._dismiss)
        self.history = History(messages, self)
        self.show_history = button("Messages", self.history.show)
        self.show_history.setToolTip("Every message since the console opened, in full")
        parts = (self.problem, 3), self.dismiss, (self.news, 1), self.progress, self.show_history
        self.setLayout(row(*parts))
        self.setFixedHeight(max(self.problem.height(), self.show_history.sizeHint().height()))
        messages.changed.connect(self._refresh)
        jobs.progressed.connect(self._refresh)
        self._refresh()

    def _dismiss(self) -> None:
        """The one before it shows next, so that no problem is hidden for good."""
        self._messages.withdraw_text(self._messages.problems[-1].text)

    def _refresh(self) -> None:
        self._show_problem()
        news = self._messages.news
        text = news.text if news else ""
        jobs = self._jobs.titled
        if jobs:
            text = " ".join(f"{job.title}…" for job in jobs)
            share = jobs[-1].worker.progress
            self.progress.setMaximum(_PROGRESS_STEPS if share else 0)  # 0 shows as busy
            self.progress.setValue(round(_PROGRESS_STEPS * share))
        self.progress.setVisible(bool(jobs))
        self.news.setText(text)
        self.news.setVisible(bool(text) or not self._messages.problems)

    def _show_problem(self) -> None:
        problems = self._messages.problems
        self.problem.setVisible(bool(problems))
        self.dismiss.setVisible(bool(problems))
        self.dismiss.setText(f"Dismiss 1 of {len(problems)}" if len(problems) > 1 else "Dismiss")
        self.problem.setText(problems[-1].text if problems else "")
        is_error = bool(problems) and problems[-1].level > logging.WARNING
        restyle(self.problem, "role", "bad" if is_error else "warning")
