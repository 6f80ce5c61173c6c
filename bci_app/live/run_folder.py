"""A run's folder and the files in it, from the run's start until its result is written."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bci_app.live.loop import Loop
from bci_app.study import study_folder
from calibration.model import Model

log = logging.getLogger(__name__)

TEXTS_USED = "texts.toml"


class RunFolder:
    """Makes the session's next folder, with the description and the model, and has `loop` record.

    `description` goes into run.json and the recording's header, and names the paradigm.
    """

    def __init__(
        self, session: Path, description: Mapping[str, Any], model: Model | None, loop: Loop
    ) -> None:
        paradigm = description["paradigm"]
        self.path = study_folder.new_run_folder(session, paradigm)
        study_folder.write_json(self.path / study_folder.ABOUT, description)
        if model:
            model.save(self.path / study_folder.MODEL)
        loop.record(self.recording, description)
        with_or_without = "with" if model else "without"
        log.info("Recording %s %s a model to %s", paradigm, with_or_without, self.recording)

    @property
    def recording(self) -> Path:
        return self.path / study_folder.RECORDING

    def finish(self, result: Mapping[str, Any], texts: str) -> None:
        """Writes result.json, and the run's wording as a file that the setting `texts` takes."""
        study_folder.write_json(self.path / study_folder.RESULT, result)
        (self.path / TEXTS_USED).write_text(texts, "utf-8")
