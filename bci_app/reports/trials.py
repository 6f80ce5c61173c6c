"""Trials as a report shows them. Unlike a decoder's, they are filtered without delay."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import signal

from calibration.dsp.filters import Band, butterworth
from calibration.run import Run
from drivers.errors import UserError
from drivers.streams import Array

Onsets = list[tuple[int, str]]  # each trial's sample and label

_LEAST_TRIALS = 4
_ARTIFACT_RATIO = 3  # of a trial's peak-to-peak amplitude to the median trial's


@dataclass(frozen=True)
class Trials:
    data: Array  # (n_trials, n_channels, n_times) in microvolts; the axes are MNE's
    labels: Array  # (n_trials,)
    times: Array  # (n_times,) in seconds from the onset

    @property
    def classes(self) -> list[str]:
        return sorted(set(self.labels.tolist()))

    def without_artifacts(self) -> "Trials":
        peak_to_peak = np.ptp(self.data, axis=2).max(axis=1)
        kept = peak_to_peak <= _ARTIFACT_RATIO * np.median(peak_to_peak)
        return replace(self, data=self.data[kept], labels=self.labels[kept])

    def less_baseline(self, until_s: float = 0.0) -> "Trials":
        """Subtracts each trial's mean up to that time."""
        baseline = self.data[..., self.times <= until_s].mean(axis=2, keepdims=True)
        return replace(self, data=self.data - baseline)

    def mean_of(self, label: str) -> Array:
        """(n_channels, n_times)."""
        return self.data[self.labels == label].mean(axis=0)


def cut_trials(
    run: Run, onsets: Onsets, span_s: tuple[float, float], band: Band, step: int = 1
) -> Trials:
    """The trials around the onsets, less those with artifacts. Keeps each `step`-th sample."""
    offsets = np.arange(round(span_s[0] * run.rate), round(span_s[1] * run.rate), step)
    inside = [
        (index, label)
        for index, label in onsets
        if index + offsets[0] >= 0 and index + offsets[-1] < len(run.samples)
    ]
    if len(inside) < _LEAST_TRIALS:
        raise UserError(
            f"Only {len(inside)} trials lie wholly inside the recording; "
            f"an average takes {_LEAST_TRIALS}."
        )
    rows = np.array([index for index, _ in inside])[:, None] + offsets
    labels = np.array([label for _, label in inside])
    sos = butterworth((band[0], min(band[1], 0.45 * run.rate)), run.rate, 3)
    data = np.empty((len(rows), len(run.channels), len(offsets)))
    for column, samples in enumerate(run.samples.T):  # one at a time, to spare memory
        data[:, column] = signal.sosfiltfilt(sos, samples)[rows]
    return Trials(data, labels, offsets / run.rate).without_artifacts()


def draw_average(axes: Axes, times: Array, waves: Array, name: str, **style: Any) -> None:
    """The mean of `waves`, (n_trials, n_times), within a band of ± one standard error."""
    mean = waves.mean(axis=0)
    error = waves.std(axis=0) / np.sqrt(max(len(waves) - 1, 1))
    axes.plot(times, mean, label=f"{name} ({len(waves)})", **style)
    axes.fill_between(times, mean - error, mean + error, alpha=0.25, **style)
