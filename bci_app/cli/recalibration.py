"""The command lines of a short recalibration, for a run that called for one."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bci_app.cli import options
from bci_app.live.loop.signal_summary import calls_for_recalibration
from drivers.errors import listed

if TYPE_CHECKING:
    from bci_app.live.run import RunRequest

_PARTICIPANT = "recalibrated"  # for a model from outside a study folder


def offer_recalibration(result: Mapping[str, Any], request: "RunRequest") -> None:
    """After a run, whose result.json has this content."""
    participant = request.root, request.participant
    print_recalibration(
        result, request.model, request.sources, request.values, request.bad_channels, participant
    )


def print_recalibration(
    result: Mapping[str, Any],
    model_file: Path | None,
    sources: Sequence[str],
    values: Mapping[str, Any],
    bad_channels: Sequence[str],
    participant: tuple[Path, str] | None = None,
) -> None:
    """Prints the commands for a short recalibration as a notice, if the run called for one.

    `values` are the run's settings. `participant` is the study folder and the ID; by default
    they are those of the model's folder.
    """
    if model_file is None or not any(
        map(calls_for_recalibration, result.get("quality_events", ()))
    ):
        return
    from bci_app.live.recalibration import Recalibration, pair_words
    from bci_app.live.sources import source_schemas
    from bci_app.study.study_folder import participant_folder
    from calibration.decoders.built_in_models import is_built_in

    if is_built_in(model_file):  # it has no calibration to add to
        return
    root, name = participant or _owner_of(model_file)
    plan = Recalibration.of(model_file, participant_folder(root, name))
    words = [word for spec in sources for word in ("--source", spec)]
    if bad_channels:
        words += ["--bad", ",".join(bad_channels)]
    schemas = source_schemas(sources)
    of_sources = {key: value for key, value in values.items() if _is_of_source(key, schemas)}
    commands = plan.commands(words + pair_words("--set", of_sources), root, name)
    lines = ["To add a short calibration to the old one, run:"]
    lines += [f"  {command}" for command in commands]
    if plan.missing:
        lines.append(f"These were not found, so give their whole paths: {listed(plan.missing)}.")
    options.print_lines(*lines, err=True)


def _is_of_source(key: str, schemas: Mapping[str, Any]) -> bool:
    section, _, name = key.rpartition(".")
    if section:
        return section in schemas
    return any(name in schema.model_fields for schema in schemas.values())


def _owner_of(model_file: Path) -> tuple[Path, str]:
    from bci_app.study.study_folder import default_root

    for folder in model_file.absolute().parents:
        if folder.name.startswith("sub-"):
            return folder.parent, folder.name.removeprefix("sub-")
    return default_root(), _PARTICIPANT
