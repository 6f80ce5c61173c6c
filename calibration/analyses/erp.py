"""Average ERPs and their N1 and P300 peaks (Ahmadian 2014), with t-tests (Fazli 2011)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy import signal, stats

from calibration.analyses.epochs import MIN_EPOCHS_PER_CLASS, LabelledEpochs, column_of, cut_epochs
from calibration.decoder import DecoderSettings
from calibration.dsp.filters import band_pass
from calibration.quality.ica import Blinks, find_blinks
from calibration.run import Run
from drivers.errors import UserError
from drivers.remedies import Remedy, Setting
from drivers.settings import rising
from drivers.streams import Array

_BEFORE_S = 0.2
_AFTER_S = 1.0
_MAX_RATE_HZ = 500.0  # finer epochs only cost memory
_MIN_INTERVAL_S = 0.02
_FLAT_RANGE_UV = 1e-3
_FLAT_SD_UV = 1e-6
_Interval = Annotated[tuple[float, float], rising(0, _AFTER_S, apart=_MIN_INTERVAL_S)]


class ErpSettings(DecoderSettings):
    channel: str | None = Field(
        None, description="Where the peaks are measured; P7, or the nearest to it"
    )
    wave: Literal["difference", "target"] = Field(
        "difference", description="The wave whose peaks are sought"
    )
    n1_s: _Interval = Field((0.15, 0.27), description="N1 is the minimum in this interval")
    p300_s: _Interval = Field((0.25, 0.5), description="P300 is the maximum in this interval")
    band_hz: tuple[float, float] = Field((0.5, 20.0), description="The zero-phase band-pass")
    ica: bool = Field(True, description="Remove the blink component")
    reject_uv: float = Field(
        200.0, gt=0, description="Leave out epochs that span more than this on any channel"
    )


@dataclass(frozen=True)
class Peak:
    latency_s: float
    amplitude_uv: float
    # Tested on the later half of each class, at the latency found in the earlier half: a peak
    # that is picked and tested on the same epochs is significant even in noise.
    tested_s: float
    p_target: float  # one-sample t-tests against the baseline
    p_nontarget: float
    p_difference: float  # Welch's


@dataclass(frozen=True)
class Erp:
    epochs: LabelledEpochs
    n_rejected: int
    blinks: Blinks
    column: int  # of the channel that is reported
    wave: Array  # (n_times, n_channels) in µV
    peaks: list[dict[str, Peak]]  # for each channel, N1 and P300


def analyse_erp(runs: Sequence[Run], settings: ErpSettings, seed: int) -> Erp:
    column = column_of(settings.channel, "P7", runs[0])
    sos = band_pass(settings.band_hz, runs[0].rate, high_pass_order=2, low_pass_order=4)
    if settings.ica:
        blinks = find_blinks(runs, seed)
    else:
        blinks = Blinks("No blink removal.", np.eye(len(runs[0].channels)))
    signals = [
        signal.sosfiltfilt(sos, run.samples, axis=0, padlen=0) @ blinks.cleaning for run in runs
    ]
    rate = min(runs[0].rate, _MAX_RATE_HZ)
    times = np.arange(-round(_BEFORE_S * rate), round(_AFTER_S * rate) + 1) / rate
    all_epochs = cut_epochs(runs, signals, times, _BEFORE_S)
    epochs = _without_artifacts(all_epochs, column, settings.reject_uv)
    n_rejected = len(all_epochs.labels) - len(epochs.labels)

    targets = epochs.values[epochs.labels]
    nontargets = epochs.values[~epochs.labels]
    peaks = []
    for channel in range(len(epochs.channels)):
        classes = (targets[..., channel], nontargets[..., channel])
        n1 = _peak(*classes, times, settings.n1_s, polarity=-1, settings=settings)
        p300 = _peak(*classes, times, settings.p300_s, polarity=1, settings=settings)
        peaks.append({"N1": n1, "P300": p300})
    return Erp(epochs, n_rejected, blinks, column, _wave(targets, nontargets, settings), peaks)


def _without_artifacts(epochs: LabelledEpochs, column: int, reject_uv: float) -> LabelledEpochs:
    """The epochs within `reject_uv`. Refuses too few of them, or a flat channel in `column`."""
    ranges_uv = np.ptp(epochs.values, axis=1)
    median_ranges_uv = np.median(ranges_uv, axis=0)
    if median_ranges_uv[column] < _FLAT_RANGE_UV:
        raise UserError(
            f"{epochs.channels[column]} is flat.",
            Remedy("Choose another with {}.", Setting("channel", "NAME")),
        )
    is_clean = ranges_uv.max(axis=1) <= reject_uv
    clean_labels = epochs.labels[is_clean]
    if min(clean_labels.sum(), (~clean_labels).sum()) < MIN_EPOCHS_PER_CLASS:
        noisiest = epochs.channels[int(median_ranges_uv.argmax())]
        raise UserError(
            f"Too few epochs stay within {reject_uv:g} µV.",
            Remedy("Raise reject_uv, or try {}.", Setting("exclude", noisiest)),
        )
    return epochs.only(is_clean)


def _wave(targets: Array, nontargets: Array, settings: ErpSettings) -> Array:
    """The average over the first axis in which peaks are sought."""
    if settings.wave == "difference":
        return targets.mean(axis=0) - nontargets.mean(axis=0)
    return targets.mean(axis=0)


def _peak(
    targets: Array,
    nontargets: Array,
    times: Array,
    interval_s: tuple[float, float],
    polarity: int,
    settings: ErpSettings,
) -> Peak:
    """On one channel, from each class's (n_epochs, n_times) in µV."""
    is_inside = (times >= interval_s[0]) & (times <= interval_s[1])

    def peak_index(wave: Array) -> int:
        return int(np.where(is_inside, polarity * wave, -np.inf).argmax())

    wave = _wave(targets, nontargets, settings)
    peak = peak_index(wave)
    early_targets, late_targets = np.array_split(targets, 2)
    early_nontargets, late_nontargets = np.array_split(nontargets, 2)
    tested = peak_index(_wave(early_targets, early_nontargets, settings))
    p_values = _t_tests(late_targets[:, tested], late_nontargets[:, tested])
    return Peak(float(times[peak]), float(wave[peak]), float(times[tested]), *p_values)


def _t_tests(targets: Array, nontargets: Array) -> tuple[float, float, float]:
    """The p of each class's amplitudes, (n_epochs,), against zero, and that of their difference."""
    targets = targets.astype(float)
    nontargets = nontargets.astype(float)
    if min(targets.std(), nontargets.std()) < _FLAT_SD_UV:
        return 1.0, 1.0, 1.0
    return (
        float(stats.ttest_1samp(targets, 0).pvalue),
        float(stats.ttest_1samp(nontargets, 0).pvalue),
        float(stats.ttest_ind(targets, nontargets, equal_var=False).pvalue),
    )
