"""The scope's signal: filtered as it comes, and turned into columns of pixels."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from drivers.streams import Array, Chunk, StreamInfo

LONGEST_S = 20
_MOST_VALUES = 2**24  # bounds each ring buffer at 64 MB
_NOTCH_QUALITY = 5
_LARGEST_UV = 1e7  # anything beyond counts as missing
_GAP_S = 0.1  # after a longer gap, the filter starts afresh
_REACH = 2.0  # lanes that a trace may stray from its own


class DisplayFilter(NamedTuple):
    low_hz: float = 1.0
    high_hz: float | None = 40.0
    removes_mains: bool = True

    def band_at(self, rate: float) -> tuple[float, float | None]:
        """As much of the band as the rate allows."""
        low = self.low_hz if self.low_hz < rate / 5 else rate / 100
        return low, self.high_hz and min(self.high_hz, 0.4 * rate)

    def sections(self, rate: float) -> Array:
        """Second-order sections, (n_sections, 6)."""
        from scipy import signal

        from calibration.dsp.filters import mains_notches

        low, high = self.band_at(rate)
        edges, kind = ((low, high), "bandpass") if high else (low, "highpass")
        notches = mains_notches(rate, _NOTCH_QUALITY) if self.removes_mains else []
        return np.vstack([signal.butter(2, edges, kind, fs=rate, output="sos"), *notches])


class Lanes(NamedTuple):
    """What is drawn, from top to bottom. The arrays are (n_lanes,)."""

    columns: list[int]  # the channels
    colours: Array  # RGB words
    height_uv: float
    reference: list[int]  # the channels whose mean is subtracted from the EEG, if any
    is_eeg: Array


class Traces:
    """Ring buffers of the signal, raw and filtered. Construction imports SciPy, which is slow."""

    def __init__(self, info: StreamInfo) -> None:
        self._rate = info.rate
        n_channels = len(info.channels)
        self._size = min(round((LONGEST_S + 1) * info.rate) + 2, _MOST_VALUES // n_channels)
        self._values = np.zeros((self._size, n_channels), np.float32)
        self._raw = np.zeros_like(self._values)
        self._times = np.zeros(self._size)
        self._last = np.zeros(n_channels)
        self.count = 0  # of all samples added
        self._filter: DisplayFilter | None = None
        self.set_filter(DisplayFilter())

    def set_filter(self, wanted: DisplayFilter) -> None:
        """What is held is filtered anew, so that a frozen picture changes too."""
        from calibration.dsp.filters import CausalFilter

        if wanted == self._filter:
            return
        self._filter = wanted
        self._apply = CausalFilter(wanted.sections(self._rate))
        self._is_fresh = True
        first = max(self.count - self._size, 0)
        places = np.arange(first, self.count) % self._size
        held = Chunk(self._raw[places], self._times[places])
        self.count = first
        if len(places):
            self.add(held)

    def add(self, chunk: Chunk) -> None:
        chunk = chunk.cut(-self._size)
        gaps = np.flatnonzero(np.abs(np.diff(chunk.times)) > _GAP_S + 1 / self._rate) + 1
        for start, stop in pairwise([0, *gaps, len(chunk.times)]):
            self._add_unbroken(*chunk.cut(start, stop))

    def _add_unbroken(self, samples: Array, times: Array) -> None:
        known = np.abs(samples) < _LARGEST_UV
        if not known.all():
            # The filter is given the last known value, as it would never forget a NaN.
            rows = np.maximum.accumulate(known * np.arange(1, len(times) + 1)[:, None])
            samples = np.take_along_axis(np.vstack([self._last, samples]), rows, axis=0)
        if self._is_fresh or abs(times[0] - self.newest) > _GAP_S + 1 / self._rate:
            self._is_fresh = False
            self._apply.reset()
            self._apply(np.median(samples[:9], axis=0, keepdims=True))  # the level to start from
        filtered = self._apply(samples)
        places = np.arange(self.count, self.count + len(times)) % self._size
        self._values[places] = np.where(known, filtered, np.nan)
        self._raw[places] = np.where(known, samples, np.nan)
        self._times[places] = times
        self._last = samples[-1]
        self.count += len(times)

    @property
    def newest(self) -> float:
        return float(self._times[(self.count - 1) % self._size])

    def sample_at(self, time: float) -> int:
        """The count of the first sample from that time on; negative if that is forgotten."""
        split = self.count % self._size
        oldest = max(self.count - self._size, 0)
        if time < self._times[oldest % self._size] - 1 / self._rate:
            return -1
        older = self._times[split:] if self.count >= self._size else self._times[:0]
        return oldest + int(older.searchsorted(time) + self._times[:split].searchsorted(time))

    def _referenced(self, counts: Array, lanes: Lanes) -> Array:
        """(n_counts, n_lanes) in µV. A channel without a value is left out of the reference."""
        rows = self._values[counts % self._size]
        values = rows[:, lanes.columns]
        if lanes.reference:
            others = rows[:, lanes.reference]
            n_known = np.isfinite(others).sum(axis=1)
            reference = np.nansum(others, axis=1) / np.where(n_known, n_known, np.nan)
            values[:, lanes.is_eeg] -= reference[:, None]
        return values

    def _extremes(self, edges: Array, lanes: Lanes) -> tuple[Array, Array]:
        """Each column's lowest and highest value in µV, so that no spike is lost.

        `edges`, (n_columns + 1,), count samples, with fractions. Both results are
        (n_columns, n_channels), and NaN where there is no signal.
        """
        counts = np.arange(int(np.floor(edges[0])), int(np.floor(edges[-1])) + 2)
        values = self._referenced(counts, lanes)
        values[(counts < max(self.count - self._size, 0)) | (counts >= self.count)] = np.nan
        before = np.floor(edges).astype(int) - counts[0]
        share = (edges % 1)[:, None]
        # The trace at the columns' edges, by linear interpolation.
        ends = values[before] * (1 - share) + values[before + 1] * share
        low = np.minimum(ends[:-1], ends[1:])
        high = np.maximum(ends[:-1], ends[1:])
        # Then the samples that lie within a column, if any do.
        has_samples = (np.diff(before) > 0)[:, None]
        lowest_within = np.minimum.reduceat(values, before + 1)[:-1]
        highest_within = np.maximum.reduceat(values, before + 1)[:-1]
        low = np.where(has_samples, np.minimum(low, lowest_within), low)
        high = np.where(has_samples, np.maximum(high, highest_within), high)
        return low, high

    def pixels(self, edges: Array, height: int, shown: Lanes) -> Array:
        """The traces as an image, (height, n_columns), which is zero where there is none.

        `edges`, (n_columns + 1,), count samples.
        """
        low, high = self._extremes(edges, shown)
        colours = shown.colours
        lane_uv = shown.height_uv
        width, n_lanes = low.shape
        image = np.zeros((height, width), np.uint32)
        for colour in np.unique(colours):
            columns, lanes = np.nonzero(np.isfinite(low) & (colours == colour))
            # +1 at each stroke's top and -1 below its bottom: the sum down a column fills it.
            steps = np.zeros((height + 1) * width, int)
            for values, below, sign in ((high, 0, 1), (low, 1, -1)):
                place = lanes + 0.5 - np.clip(values[columns, lanes] / lane_uv, -_REACH, _REACH)
                rows = np.clip((place * height / n_lanes).astype(int), 0, height - 1) + below
                steps += sign * np.bincount(rows * width + columns, minlength=len(steps))
            image[steps.reshape(-1, width).cumsum(axis=0)[:-1] > 0] = colour
        return image
