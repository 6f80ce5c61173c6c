"""The console's work in other processes, with its progress and its outcome."""

import logging
from collections.abc import Callable
from contextlib import closing
from typing import Any, NamedTuple

from PyQt5.QtCore import QObject, pyqtSignal

from bci_app.background.worker import Worker
from bci_app.gui.console.messages import SESSION, Messages
from bci_app.gui.console.remedies import in_console_words
from drivers.errors import UserError


class BackgroundJob(NamedTuple):
    title: str  # such as "Training"; work without one shows no progress
    worker: Worker[Any]
    then: Callable[[Any], None]
    failed: Callable[[], None]

    @property
    def topic(self) -> str:
        return self.title or SESSION


class BackgroundJobs(QObject):
    progressed = pyqtSignal()

    def __init__(self, messages: Messages) -> None:
        super().__init__()
        self._messages = messages
        self._jobs: list[BackgroundJob] = []

    @property
    def titled(self) -> list[BackgroundJob]:
        return [job for job in self._jobs if job.title]

    def add(self, job: BackgroundJob) -> None:
        if job.title:
            self._messages.withdraw(job.title)  # what the last such job left to say
        job.worker.on_notice = lambda notice: self._messages.tell(
            notice.level, in_console_words(notice), job.topic
        )
        self._jobs.append(job)
        self.progressed.emit()

    def cancel(self, worker: Worker[Any]) -> None:
        for job in self.titled:
            if job.worker is worker:
                self._messages.tell(logging.INFO, f"{job.title} was cancelled.", job.topic)
        self._jobs = [job for job in self._jobs if job.worker is not worker]
        worker.close()
        self.progressed.emit()

    def poll(self) -> None:
        for job in list(self._jobs):
            progress = job.worker.progress
            if job in self._jobs and job.worker.done():
                self._finish(job)
            elif job.worker.progress != progress:
                self.progressed.emit()

    def _finish(self, job: BackgroundJob) -> None:
        self._jobs.remove(job)
        self.progressed.emit()
        try:
            with closing(job.worker):
                result = job.worker.result()
        except UserError as error:
            text = in_console_words(error.within(f"{job.title} failed.") if job.title else error)
            self._messages.tell(logging.ERROR, text, job.topic)
            job.failed()
        else:
            job.then(result)

    def close(self) -> None:
        for job in list(self._jobs):
            self.cancel(job.worker)
