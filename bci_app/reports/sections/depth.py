"""Potentials and alpha rhythm by depth of processing."""

import numpy as np
from matplotlib.axes import Axes
from scipy.signal import hilbert

from bci_app.reports.page import Page
from bci_app.reports.reported import ReportedRecording
from bci_app.reports.sections.contrast import write_contrasts
from bci_app.reports.trials import Trials, cut_trials, draw_average
from calibration.dsp.resampling import decimation
from calibration.scoring.stimulus_classes import classed_stimuli
from drivers.streams import Array

_SPAN_S = (-0.2, 2.0)
_MARGIN_S = 0.3  # takes the envelope's edge effects
_EVOKED_HZ = (0.5, 20.0)
_ALPHA_HZ = (8.0, 14.0)
_SITES = ("Pz", "CPz", "Cz")  # the first that the cap has is shown

DEPTH_MARKERS = ("stimulus/shallow", "stimulus/deep")


def has_depths(reported: ReportedRecording) -> bool:
    return any(str(event.marker) in DEPTH_MARKERS for event in reported.recording.events)


def _draw_classes(axes: Axes, trials: Trials, waves: Array, title: str) -> None:
    """`waves` is (n_trials, n_times) in microvolts."""
    before = (trials.times >= _SPAN_S[0]) & (trials.times <= 0)
    waves = waves - waves[:, before].mean(axis=1, keepdims=True)
    for label in trials.classes:
        draw_average(axes, trials.times, waves[trials.labels == label], label)
    axes.set(title=title, xlabel="Time (s)", ylabel="µV", xlim=_SPAN_S)
    axes.legend()


def write_depth(page: Page, reported: ReportedRecording) -> None:
    run = reported.run
    onsets = [(mark.index, mark.marker.value) for mark in classed_stimuli(run.marks, _SPAN_S[1])]
    step = decimation(run.rate, 50)
    with_margins = (_SPAN_S[0] - _MARGIN_S, _SPAN_S[1] + _MARGIN_S)
    evoked = cut_trials(run, onsets, _SPAN_S, _EVOKED_HZ, step)
    alpha = cut_trials(run, onsets, with_margins, _ALPHA_HZ, step)
    site = next((name for name in _SITES if name in run.channels), run.channels[0])
    column = run.channels.index(site)
    envelopes = np.abs(hilbert(alpha.data[:, column]))

    caption = "Each class's mean, less the 200 ms before the pair, ± one standard error."
    with page.figure(caption) as figure:
        left, right = figure.subplots(1, 2)
        _draw_classes(left, evoked, evoked.data[:, column], f"Potential at {site}")
        _draw_classes(right, alpha, envelopes, f"Alpha envelope at {site}")
    page.text(
        "Non-targets are also more frequent than the others: "
        "only shallow against deep isolates depth."
    )
    targets = evoked.labels != "nontarget"
    labels = evoked.labels[targets]
    if len(set(labels)) > 1:
        data = evoked.less_baseline().data[targets]
        write_contrasts(page, data, labels, run.channels, evoked.times, "s")
