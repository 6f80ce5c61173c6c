"""Averages after right and wrong feedback tones."""

from bci_app.reports.page import Page
from bci_app.reports.reported import ReportedRecording
from bci_app.reports.trials import cut_trials, draw_average
from calibration.analyses.epochs import column_of
from calibration.scoring.errors import tones
from calibration.scoring.flashes import ERROR_CLASSES


def write_error_potentials(page: Page, reported: ReportedRecording) -> None:
    run = reported.run
    found = tones(run.marks, run.recording.info.name)
    column = column_of(None, "Cz", run)
    onsets = [(tone.item.index, f"{tone.group} {tone.item.marker.value}") for tone in found]
    trials = cut_trials(run, onsets, (-0.2, 0.8), (0.5, 20)).less_baseline()
    groups = sorted({tone.group for tone in found})
    caption = f"{run.channels[column]} after the feedback tone, ± one standard error."
    with page.figure(caption, 2.8) as figure:
        panels = figure.subplots(1, len(groups), sharey=True, squeeze=False)[0]
        for axes, group in zip(panels, groups, strict=True):
            axes.set(title=group.capitalize(), xlabel="Time (s)", ylabel="µV")
            for i, name in enumerate(ERROR_CLASSES):
                waves = trials.data[trials.labels == f"{group} {name}", column]
                if len(waves):
                    draw_average(axes, trials.times, waves, name, color=f"C{i}")
                    axes.legend()
            axes.label_outer()
