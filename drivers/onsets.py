"""Finds when a movement began.

Onsets come from EMG (Nicolae 2019), an accelerometer (Ahmadian 2014), a trigger or a key.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import signal

from drivers.channels.labels import find_channels, is_accelerometer, label_key
from drivers.errors import UserError, listed
from drivers.files.recording import Recording
from drivers.markers import Event, Marker
from drivers.remedies import Option, Remedy, Setting
from drivers.source import Source, SourceWithSensor
from drivers.streams import MAINS_HZ, Array, Chunk, StreamInfo

ONSET = Marker("move", "onset")
SENSED = Marker("sensed", "move")  # what a watched source adds to its markers
EMG = "emg"
ACCELEROMETER = "accelerometer"
BY_TRIGGER = "trigger"
BY_KEY = "key"

_EMG_HIGH_PASS_HZ = 30.0  # above most of the heartbeat
_GRAVITY_HIGH_PASS_HZ = 1.0
_NOTCH_QUALITY = 15  # 3 to 4 Hz wide
_MIN_EMG_RATE_HZ = 100.0
_SMOOTHING_S = 0.02
_THRESHOLD_FACTOR = 5.0  # times the amplitude at rest
_CONFIRM_S = 0.2  # a twitch or a heartbeat is over by then
_QUIET_S = 0.5  # ends a movement
_BASELINE_STEP_S = 0.1  # how often the energy is noted for the level at rest
_MIN_BASELINE_S = 2.0  # no onset is found before this
_BASELINE_S = 30.0
_MIN_ENERGY = 1e-12  # rounding errors on a flat channel are no movement


def _filter(rate: float, is_emg: bool) -> Array:
    """Second-order sections, (n_sections, 6): a high-pass, and for EMG the mains notches."""
    if not is_emg:
        return signal.butter(1, _GRAVITY_HIGH_PASS_HZ, "highpass", fs=rate, output="sos")
    sections = [signal.butter(4, _EMG_HIGH_PASS_HZ, "highpass", fs=rate, output="sos")]
    for mains_hz in MAINS_HZ:
        if mains_hz < rate / 2:
            sections.append(signal.tf2sos(*signal.iirnotch(mains_hz, _NOTCH_QUALITY, rate)))
    return np.vstack(sections)


def _accelerometer_columns(info: StreamInfo) -> list[int]:
    return [i for i, name in enumerate(info.channels) if is_accelerometer(name)]


def _columns(info: StreamInfo, channel: str) -> list[int]:
    if channel == ACCELEROMETER:
        return _accelerometer_columns(info)
    if channel == EMG and info.of_type("emg"):
        return [i for i, kind in enumerate(info.types) if kind == "emg"]
    if label_key(channel) in map(label_key, info.channels):
        return find_channels([channel], info)
    return []


class OnsetDetector:
    """Finds where the smoothed energy rises above a multiple of its level at rest, and stays there.

    It is causal, and does not depend on how the signal is cut into chunks. The level at rest is
    the lower quartile of the last half minute, so it needs no markers and follows an electrode
    that settles.
    """

    def __init__(self, info: StreamInfo, channel: str) -> None:
        self._columns = _columns(info, channel)
        if not self._columns:
            raise UserError(
                f'"{info.name}" has no {channel} channel to find movements in; it has '
                f"{listed(info.channels)}.",
                Remedy(
                    "Name an EMG channel, or use {} to call one EMG, or an accelerometer's AccX, "
                    "AccY, AccZ.",
                    Option("montage"),
                ),
            )
        is_emg = not is_accelerometer(info.channels[self._columns[0]])
        min_rate = _MIN_EMG_RATE_HZ if is_emg else 1 / _BASELINE_STEP_S
        if info.rate < min_rate:
            raise UserError(
                f"Onsets from {channel} need {min_rate:g} Hz or more; "
                f'"{info.name}" has {info.rate:g}.'
            )
        self._sos = _filter(info.rate, is_emg)
        self._filter_state = np.zeros((len(self._sos), 2, len(self._columns)))
        self._decay = np.exp(-1 / (_SMOOTHING_S * info.rate))
        self._smoothing_state = np.zeros(1)
        self._offset = np.full(len(self._columns), np.nan)
        self._last = np.zeros(len(self._columns))
        self._n_baseline_step = round(_BASELINE_STEP_S * info.rate)
        self._n_confirm = round(_CONFIRM_S * info.rate)
        self._n_quiet = round(_QUIET_S * info.rate)
        self._baseline: deque[float] = deque(maxlen=round(_BASELINE_S / _BASELINE_STEP_S))
        self._threshold = np.inf
        self._n_seen = 0
        self._n_above = 0
        self._n_below = 0
        self._moving = False
        self._crossed_at = 0.0

    def _centred_and_filled(self, samples: Array) -> Array:
        """Subtracts each channel's first value, which would ring in the filter.

        A lost value repeats the one before it. Takes and returns (n_times, n_channels).
        """
        valid = np.isfinite(samples)
        columns = np.arange(samples.shape[1])
        samples = np.where(valid, samples, np.nan)
        first_valid = samples[valid.argmax(axis=0), columns]
        self._offset = np.where(np.isnan(self._offset), first_valid, self._offset)
        # Row 0 is the last one of the chunk before.
        centred = np.vstack([self._last, samples - self._offset])
        rows = np.arange(1, len(centred))[:, None]
        last_valid_row = np.maximum.accumulate(valid * rows)
        filled = centred[last_valid_row, columns]
        self._last = filled[-1]
        return filled

    def feed(self, chunk: Chunk) -> list[float]:
        """The times of the onsets that these samples confirm."""
        if not len(chunk.times):
            return []
        samples = self._centred_and_filled(chunk.samples[:, self._columns].astype(float))
        filtered, self._filter_state = signal.sosfilt(
            self._sos, samples, axis=0, zi=self._filter_state
        )
        energy = (filtered**2).sum(axis=1)
        smoothed, self._smoothing_state = signal.lfilter(
            [1 - self._decay], [1, -self._decay], energy, zi=self._smoothing_state
        )
        onsets = []
        for time, value in zip(chunk.times.tolist(), smoothed.tolist(), strict=True):
            self._update_threshold(value)
            if self._confirms(time, value):
                onsets.append(self._crossed_at)
        return onsets

    def _update_threshold(self, energy: float) -> None:
        self._n_seen += 1
        if self._n_seen % self._n_baseline_step:
            return
        self._baseline.append(energy)
        if len(self._baseline) >= _MIN_BASELINE_S / _BASELINE_STEP_S:
            at_rest = sorted(self._baseline)[len(self._baseline) // 4]
            self._threshold = max(_THRESHOLD_FACTOR**2 * at_rest, _MIN_ENERGY)

    def _confirms(self, time: float, energy: float) -> bool:
        """Whether this sample makes the last crossing of the threshold a movement's onset."""
        if energy <= self._threshold:
            self._n_above = 0
            self._n_below += 1
            if self._n_below >= self._n_quiet:
                self._moving = False
            return False
        if not self._n_above:
            self._crossed_at = time
        self._n_above += 1
        if self._moving:
            self._n_below = 0
        elif self._n_above >= self._n_confirm:
            self._moving = True
            self._n_below = 0
            return True
        return False


def onsets_in(recording: Recording, channel: str) -> list[Event]:
    """`channel` is a channel's name, `emg` for all of that type, or `accelerometer`."""
    detector = OnsetDetector(recording.info, channel)
    return [Event(time, ONSET) for chunk in recording.chunks() for time in detector.feed(chunk)]


def with_onsets_from(recording: Recording, channel: str) -> Recording:
    """The recording with the onsets in this channel, in place of its `move` markers."""
    others = [event for event in recording.events if event.marker.kind != ONSET.kind]
    events = sorted(others + onsets_in(recording, channel), key=lambda event: event.time)
    return replace(recording, events=tuple(events))


def has_sensor(info: StreamInfo, channel: str) -> bool:
    """Whether onsets can be found in this channel, which is named as for `onsets_in`."""
    try:
        OnsetDetector(info, channel)
    except UserError:
        return False
    return True


def _with_detector(source: Source, channel: str) -> Source:
    detector = OnsetDetector(source.info, channel)
    return SourceWithSensor(
        source, lambda chunk: [Event(time, SENSED) for time in detector.feed(chunk)]
    )


def _best_onset_source(sources: Sequence[Source]) -> str:
    if any(source.info.of_type("emg") for source in sources):
        return EMG
    if any(_accelerometer_columns(source.info) for source in sources):
        return ACCELEROMETER
    return BY_TRIGGER if any(source.has_trigger for source in sources) else BY_KEY


def with_onsets(
    sources: Sequence[Source], wanted: str | None, has_keyboard: bool
) -> tuple[list[Source], str]:
    """The sources, with an onset detector on one if need be, and where onsets will come from.

    The caller still closes the sources that it gave.
    """
    chosen = wanted or _best_onset_source(sources)
    if chosen == BY_KEY and not has_keyboard:
        raise UserError(
            "Nothing can tell when a movement begins: key presses need a window.",
            Remedy(
                "Show one, record a channel called EMG or AccX, or name the amplifier's marker "
                "with {}.",
                Setting("trigger", "NAME"),
            ),
        )
    if chosen in (BY_KEY, BY_TRIGGER):
        return list(sources), chosen
    with_channel = (source for source in sources if _columns(source.info, chosen))
    watched = next(with_channel, sources[0])
    wrapped = [
        _with_detector(source, chosen) if source is watched else source for source in sources
    ]
    return wrapped, chosen
