"""What must be said beside a replay: that it may differ from the run, or flatter the model."""

from pathlib import Path

from bci_app.release import VERSION, decoding_code
from bci_app.study.study_folder import RECORDING
from calibration.model import Model
from calibration.training.copies import TrainingSignatures, trained_on_copies
from calibration.training.job import short_name
from drivers.errors import listed
from drivers.files.recording import Recording


def release_caution(recording: Recording) -> str:
    """A sentence if other code than this decoded the recording when it was made, else ""."""
    run = recording.run
    if not run.get("model") or run.get("decoding_code") == decoding_code():
        return ""
    then = f"bci-app {run.get('version', 'of an unknown version')}"
    now = VERSION
    if run.get("version") == VERSION:
        then += f" with the decoding code {run.get('decoding_code')}"
        now = decoding_code()
    return (
        f"This run was decoded by {then}, and this is {now}. "
        "The replay's decisions may differ from those that the run made."
    )


def training_overlap_caution(model: Model, recording: Recording, path: Path) -> str:
    """A caution to follow a score, if the model was trained on some of this recording's EEG."""
    if not model.trained_on:
        return ""
    if not TrainingSignatures.of(model).training_lengths.any():
        return _caution_by_name(model, path)
    copies = trained_on_copies(model, recording)
    if not copies:
        return ""
    return f"the model was trained on this EEG, as {listed(copies)}, so the figures flatter it"


def _caution_by_name(model: Model, path: Path) -> str:
    """The caution for a model whose signatures are empty, so that it has only the names."""
    names = [path.name]
    if path.name == RECORDING:
        # All our own recordings share this name, so their folder counts too. Training notes the
        # folder only if it was typed.
        names = [short_name(path), short_name(path.absolute())]
    if not any(f"/{each}".endswith(f"/{name}") for each in model.trained_on for name in names):
        return ""
    return (
        "the model was trained on a file of this name; if that is this one, the figures flatter it"
    )
