"""What an analysis provides, the list of them, and how one is carried out."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bci_app.reports.page import Page
from bci_app.study.free_text import HOW_TO_INCLUDE, check_map, is_all_free_text
from calibration.decoder import DecoderSettings
from calibration.quality.cleaning import cleaned
from calibration.run import Run
from calibration.training.parallel_fitting import person_of
from calibration.training.pipeline import Job
from drivers.errors import UserError, listed
from drivers.files.reading import read_recording
from drivers.files.recording import FileSettings
from drivers.registry import Registry
from drivers.settings import Settings, settings_by_section

log = logging.getLogger(__name__)

_SIMULATED = "The data are simulated."


@dataclass(frozen=True)
class AnalysisInputs:
    """What an analysis works with."""

    runs: Sequence[Run]
    rng: np.random.Generator
    progress: Callable[[float, float], None]  # done, total
    people: Mapping[str, Sequence[Run]] = field(default_factory=dict)  # the runs, by person


@dataclass(frozen=True)
class AnalysisFindings:
    lines: list[str]  # the main numbers in words
    metrics: dict[str, Any] = field(default_factory=dict)  # for JSON
    montage: tuple[str, ...] = ()  # the channels that it recommends


@dataclass(frozen=True)
class Analysis:
    title: str
    settings: type[Settings]  # a DecoderSettings, if it reads recordings
    write: Callable[
        [Page, AnalysisInputs, Any], AnalysisFindings
    ]  # the last argument is the settings
    read_as: str | None  # the decoder whose checks its recordings must pass; None if it takes none
    makes_montage: bool = False  # saved beside the page


ANALYSES: Registry[Analysis] = Registry(
    "analysis",
    {
        "erp": "bci_app.reports.analyses.erp:ANALYSIS",
        "auc-map": "bci_app.reports.analyses.features:AUC_MAP",
        "moving-window": "bci_app.reports.analyses.features:MOVING_WINDOW",
        "rate-grid": "bci_app.reports.analyses.features:RATE_GRID",
        "derivative-times": "bci_app.reports.analyses.features:DERIVATIVE_TIMES",
        "clustering": "bci_app.reports.analyses.clustering:ANALYSIS",
        "channels": "bci_app.reports.analyses.channels:ANALYSIS",
        "complementarity": "bci_app.reports.analyses.complementarity:ANALYSIS",
        "centroids": "bci_app.reports.analyses.centroids:ANALYSIS",
    },
    plural="analyses",
)


def carry_out(
    name: str,
    files: Sequence[Path],
    values: Mapping[str, Any],
    marker_map: Mapping[str, str],
    seed: int,
    progress: Callable[[float, float], None],
    with_free_text: bool = False,
) -> tuple[Page, AnalysisFindings]:
    """Runs the named analysis. `values` are the settings as the user gave them."""
    analysis = ANALYSES[name]
    if files and not analysis.read_as:
        raise UserError(f"The analysis {name} makes its own data. Name no file.")
    if analysis.read_as and not files:
        raise UserError(f"The analysis {name} needs recordings. Name files, or a folder of them.")
    schemas = {"analysis": analysis.settings}
    if files:
        schemas["source"] = FileSettings
    shares = settings_by_section(values, schemas)
    settings = shares["analysis"]

    page = Page(analysis.title)
    if files and not with_free_text:
        files = _less_free_text(page, files, shares["source"], marker_map)
    with threadpool_limits(1):
        runs: Sequence[Run] = []
        people: dict[str, Sequence[Run]] = {}
        if analysis.read_as:
            job = Job(analysis.read_as, files, _reading_values(shares), marker_map)
            by_person = _by_person(files, job.load(), getattr(settings, "people", "one"))
            people = {name: cleaned(own, settings)[0] for name, own in by_person.items()}
            runs = [run for own in people.values() for run in own]
            names = listed([run.name for run in runs])
            page.text(f"{names}: {len(runs[0].channels)} channels, {runs[0].rate:g} Hz.")
        simulated = not runs or any(run.recording.simulated for run in runs)
        if simulated:
            page.text(_SIMULATED)
        inputs = AnalysisInputs(runs, np.random.default_rng(seed), progress, people)
        found = analysis.write(page, inputs, settings)

    used = settings.model_dump(mode="json")
    rows = [(key, _as_typed(value)) for key, value in used.items()]
    page.section("Settings")
    page.table(["Setting", "Value"], [*rows, ("seed", seed)])
    lines = [_SIMULATED, *found.lines] if simulated else found.lines
    about = {"analysis": name, "simulated": simulated, "settings": used, "seed": seed}
    return page, AnalysisFindings(lines, about | found.metrics, found.montage)


def _less_free_text(
    page: Page, files: Sequence[Path], settings: FileSettings, marker_map: Mapping[str, str]
) -> list[Path]:
    """Leaves out the recordings of free spelling, and says so.

    One that also has known targets stays, as an analysis takes only the epochs of those.
    """
    logging.disable(logging.WARNING)  # the files are read again, and will warn then
    free = []
    try:
        for path in files:
            recording = read_recording(path, settings)
            check_map(recording, marker_map)
            if is_all_free_text(recording.renamed(marker_map)):
                free.append(path)
    finally:
        logging.disable(logging.NOTSET)
    if len(free) == len(files):
        raise UserError(
            "There is only freely written text to analyse, whose targets are not known. "
            "Name a calibration, or copy spelling."
        )
    for path in free:
        log.warning("%s is left out: it holds freely written text. %s", path, HOW_TO_INCLUDE)
    if free:
        page.text(f"Recordings that are left out, as they hold freely written text: {len(free)}.")
    return [path for path in files if path not in free]


def _by_person(files: Sequence[Path], runs: Sequence[Run], people: str) -> dict[str, list[Run]]:
    """`people` is an analysis's setting; one without it takes all runs as one person's."""
    if people == "one":
        return {"": list(runs)}
    found: dict[str, list[Run]] = {}
    for path, run in zip(files, runs, strict=True):
        found.setdefault(str(person_of(path.absolute(), run.recording, people)), []).append(run)
    return found


def _reading_values(shares: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the settings that say how to read the files, and which channels."""
    source = shares["source"].model_dump(exclude_unset=True)
    common = shares["analysis"].model_dump(include=set(DecoderSettings.model_fields))
    return {f"source.{key}": value for key, value in source.items()} | common


def _as_typed(value: object) -> str:
    """As it would follow `--set`."""
    if isinstance(value, list):
        return ",".join(str(item).removesuffix(".0") for item in value)
    return "auto" if value is None else str(value)
