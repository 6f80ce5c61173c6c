"""A run as the console starts it: in the participant's language, with instructions that wait."""

from dataclasses import dataclass, replace
from typing import Any

from bci_app.choices.paradigms import paradigm_title
from bci_app.live.run import RunRequest
from bci_app.study import study_folder
from bci_app.study.model_entries import model_entry
from bci_app.study.participant_choices import choices_of
from paradigms import PARADIGMS
from paradigms.stage.paradigm import Paradigm


@dataclass(frozen=True)
class PlannedRun:
    request: RunRequest
    settings: Any  # the paradigm's
    classes: tuple[str, ...]  # the model's, if it has one
    step: str  # its place in a protocol, in words, if it has one

    @classmethod
    def of(cls, request: RunRequest, step: str = "") -> "PlannedRun":
        """Raises a `UserError` for what is wrong with the request."""
        values = dict(request.values)
        if not {"locale", "paradigm.locale"} & values.keys():
            values["paradigm.locale"] = choices_of(request.root, request.participant).locale
        values.pop("wait_for_start", None)
        values["paradigm.wait_for_start"] = not request.unpaced
        request = replace(request, values=values)
        model, settings, _ = request.check()
        if request.unpaced and getattr(settings["paradigm"], "simulator_writes", False) is None:
            # Fast-forward has no window, but somebody is watching.
            values.pop("simulator_writes", None)
            return cls.of(
                replace(request, values=values | {"paradigm.simulator_writes": True}), step
            )
        return cls(request, settings["paradigm"], model.classes if model else (), step)

    @property
    def paradigm(self) -> Paradigm:
        return PARADIGMS[self.request.paradigm]

    @property
    def title(self) -> str:
        title = paradigm_title(self.request.paradigm)
        if self.request.model:
            return f"{title}, with feedback"
        is_calibration = self.paradigm.decoder and not self.paradigm.starts_untrained
        return f"{title}, calibration" if is_calibration else title

    @property
    def takes_keys(self) -> bool:
        return self.paradigm.demands.keys(self.settings)

    @property
    def needs_flicker_confirmation(self) -> bool:
        request = self.request
        if request.unpaced or not self.paradigm.demands.flicker(self.settings):
            return False
        return not request.is_flicker_confirmed

    @property
    def warnings(self) -> list[str]:
        request = self.request
        if not request.model:
            return []
        folder = study_folder.participant_folder(request.root, request.participant)
        return model_entry(request.model).warnings(folder)
