"""A run's folder and the files in it, from the run's start until its result is written."""

import logging
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bci_app.live.loop.loop import Loop
from bci_app.live.loop.recording_place import RecordingPlace
from bci_app.study import study_folder
from bci_app.study.run_result import write_result
from calibration.model import Model
from drivers.disk.atomic import write_whole
from drivers.errors import UserError

log = logging.getLogger(__name__)

TEXTS_USED = "texts.toml"


class RunFolder:
    """Makes the session's next folder, with the description and the model, and has `loop` record.

    `description` goes into run.json and the recording's header, and names the paradigm.
    The folder may be moved or removed during the run, so ask for its `path` when you need it.
    """

    def __init__(
        self, session: Path, description: Mapping[str, Any], model: Model | None, loop: Loop
    ) -> None:
        files = {study_folder.ABOUT: study_folder.json_text(description).encode()}
        if model:
            files[study_folder.MODEL] = model.to_bytes()
        paradigm = description["paradigm"]
        folder = study_folder.new_run_folder(session, paradigm)
        self._place = RecordingPlace(folder / study_folder.RECORDING, files)
        try:
            self._place.write_companions()
            loop.record(self._place, description)
        except UserError:
            shutil.rmtree(folder, ignore_errors=True)  # no run began
            raise
        with_or_without = "with" if model else "without"
        log.info("Recording %s %s a model to %s", paradigm, with_or_without, self.recording)

    @property
    def path(self) -> Path:
        return self.recording.parent

    @property
    def recording(self) -> Path:
        return self._place.path

    def finish(self, result: Mapping[str, Any], texts: str) -> None:
        """Writes result.json, and the run's wording as a file that the setting `texts` takes."""
        if not self.recording.is_file():
            raise UserError(f"{self.recording} was moved or removed as the run ended.")
        write_result(self.path, result)
        write_whole(self.path / TEXTS_USED, texts)
