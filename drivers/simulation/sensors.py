"""Sensors beside the EEG: EMG and an accelerometer on the hand, and a photodiode."""

from collections.abc import Sequence

import numpy as np

from drivers.channels.labels import channel_type, is_accelerometer
from drivers.markers import Marker
from drivers.simulation.processes import SmoothLevel
from drivers.streams import Array

SENSORS = ("EMG", "AccX", "AccY", "AccZ")
_EMG_REST_UV = 4.0
_EMG_BURST_UV = 120.0
_REST_G = 0.002
_MOVING_G = 0.3
_MOVEMENT_S = 0.7
_BURST = (0.0, 0.05, 0.4, _MOVEMENT_S), (0, 1, 0.8, 0)
PHOTODIODE = "Photodiode"
_RISE_S = 0.002


def is_sensor(channel: str) -> bool:
    return channel_type(channel) == "emg" or is_accelerometer(channel)


class Sensors:
    def __init__(self, channels: Sequence[str], rng: np.random.Generator) -> None:
        self._is_emg = np.array([channel_type(name) == "emg" for name in channels], bool)
        self._gravity, self._direction = rng.uniform(0.3, 0.8, (2, len(channels)))
        self._rng = rng

    def render(self, times: Array, onsets: Sequence[float]) -> Array:
        """(n_times, n_channels): microvolts of EMG, and g."""
        since = times[:, None] - np.array(onsets)
        burst = np.interp(since, *_BURST).sum(axis=1, keepdims=True)
        swing = np.sin(4 * np.pi * np.clip(since / _MOVEMENT_S, 0, 1)).sum(axis=1, keepdims=True)
        noise = self._rng.standard_normal((len(times), len(self._is_emg)))
        acceleration = self._gravity + _MOVING_G * swing * self._direction + _REST_G * noise
        return np.where(self._is_emg, (_EMG_REST_UV + _EMG_BURST_UV * burst) * noise, acceleration)


class Photodiode:
    """On a monitor whose light lags the markers by a known time."""

    def __init__(self, delay_s: float, rng: np.random.Generator) -> None:
        self._start_s = delay_s - _RISE_S * np.log(2)  # so that it is half on after the delay
        self._light = SmoothLevel(np.zeros(1), _RISE_S)
        self._rng = rng

    def react(self, time: float, marker: Marker) -> None:
        if marker.kind == "light":
            self._light.aim(time + self._start_s, np.array([1000.0 * (marker.value == "on")]))

    def render(self, times: Array) -> Array:
        return self._rng.normal(self._light.at(times), 5)
