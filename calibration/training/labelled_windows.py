"""The stretches of a recording in which a task's classes show."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from calibration.scoring.flashes import labelled_stimuli
from calibration.scoring.flicker import labelled_trials
from calibration.scoring.trials import spans
from calibration.task import Task
from drivers.files.recording import Recording
from drivers.flicker_markers import STIMULUS_KINDS

_STIMULUS_S = 0.8
_LONGEST_S = 4.0
_MOVEMENT_S = (-1.5, 0.5)  # around its onset


class Window(NamedTuple):
    start: float  # on the recording's clock
    seconds: float
    label: str


def labelled_windows(task: Task, recording: Recording) -> list[Window]:
    """Empty for a task whose markers are of no known kind."""
    events = recording.events
    if "move" in task.label_kinds:
        return _movements_and_rest([event.time for event in task.labelled(recording)], recording)
    if "state" in task.label_kinds:
        end = recording.start + recording.seconds
        return [
            Window(start, _LONGEST_S, span.label)
            for span in spans(events, "state")
            for start in _tiles(span.opening.time, span.closing.time if span.closing else end)
        ]
    if "cue" in task.label_kinds:
        return [
            _trial(span.opening.time, span.closing.time, span.label)
            for span in spans(events)
            if span.closing
        ]
    if "stimulus" not in task.label_kinds:
        return [
            _trial(trial.stimulus.time, trial.closing.time, trial.symbol)
            for kind in STIMULUS_KINDS
            for trial in labelled_trials(events, kind)
            if trial.closing
        ]
    stimuli = [(event, str(is_target)) for event, is_target in labelled_stimuli(events)]
    if "target" not in task.label_kinds:
        stimuli = [(event, event.marker.value) for event in task.labelled(recording)]
    return [Window(event.time, _STIMULUS_S, label) for event, label in stimuli]


def _trial(start: float, stop: float, label: str) -> Window:
    return Window(start, min(stop - start, _LONGEST_S), label)


def _tiles(start: float, stop: float, seconds: float = _LONGEST_S) -> list[float]:
    """The starts of as many windows as fit in."""
    return [start + i * seconds for i in range(int((stop - start) // seconds))]


def _movements_and_rest(onsets: Sequence[float], recording: Recording) -> list[Window]:
    before, after = _MOVEMENT_S
    seconds = after - before
    windows = [Window(onset + before, seconds, "move") for onset in onsets]
    for start in _tiles(recording.start, recording.start + recording.seconds, seconds):
        if np.all(np.abs(np.subtract(onsets, start - before)) > seconds):
            windows.append(Window(start, seconds, "rest"))
    return windows
