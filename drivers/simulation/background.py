"""What is in every EEG: 1/f activity, alpha, blinks, mains hum, offsets and amplifier noise."""

import numpy as np

from drivers.markers import END, Marker
from drivers.simulation.activity import Activity
from drivers.simulation.processes import ShapedNoise, SmoothLevel
from drivers.simulation.workload import alpha_share
from drivers.streams import Array

_N_DIPOLES = 48
_PINK_UV = 12.0
_ALPHA_UV = 8.0
_BLINK_UV = 120.0
_HUM_UV = 3.0
_OFFSET_UV = 300.0
_AMPLIFIER_UV = 1.5
_BLINK_WIDTH_S = 0.06
_CLOSED_ALPHA = 2.5  # times the amplitude with the eyes open
_CLOSING_S = 0.4  # how fast alpha gets there


class BackgroundActivity(Activity):
    def _prepare(self, traits: np.random.Generator) -> None:
        n_channels = len(self._head.channels)
        rate = self._settings.rate_hz
        pink_rng, alpha_rng, self._blink_rng, self._noise_rng = self._rng.spawn(4)
        alpha_hz = traits.uniform(9.0, 11.0)
        self._pink = ShapedNoise.pink(_N_DIPOLES, rate, pink_rng)
        self._pink_patterns = _PINK_UV * self._head.scattered(_N_DIPOLES, traits)
        self._alpha = ShapedNoise.rhythm((alpha_hz - 1, alpha_hz + 1), 2, rate, alpha_rng)
        self._alpha_patterns = _ALPHA_UV * self._head.under(["PO3", "PO4"], 0.6)
        self._alpha_gain = SmoothLevel(np.ones(1), _CLOSING_S)
        self._offsets = self._rng.normal(0, _OFFSET_UV, n_channels)
        # An amplifier's anti-aliasing filter removes hum that its rate cannot carry.
        self._hum = (
            _HUM_UV * self._rng.uniform(0.3, 1.7, n_channels) * (self._settings.mains_hz < rate / 2)
        )
        self._blink_pattern = _BLINK_UV * self._head.under(["Fpz"], 0.6)[0]
        self._next_blink = self._blink_interval()

    def _blink_interval(self) -> float:
        per_minute = self._settings.blinks_per_minute
        return self._blink_rng.gamma(2, 30 / per_minute) if per_minute else np.inf

    def react(self, time: float, marker: Marker) -> None:
        if marker.kind == "state" or marker == END:
            if marker.value == "closed":
                gain = _CLOSED_ALPHA
            else:
                gain = alpha_share(marker.value, self._settings.skill)
            self._alpha_gain.aim(time, np.array([gain]))

    def render(self, times: Array) -> Array:
        while self._next_blink < times[-1] + 1:
            self._bumps.add(self._next_blink, _BLINK_WIDTH_S, self._blink_pattern)
            self._next_blink += self._blink_interval()
        n_times = len(times)
        pink = self._pink.take(n_times) @ self._pink_patterns
        alpha = (self._alpha.take(n_times) * self._alpha_gain.at(times)) @ self._alpha_patterns
        hum = np.outer(np.sin(2 * np.pi * self._settings.mains_hz * times), self._hum)
        amplifier = self._noise_rng.normal(self._offsets, _AMPLIFIER_UV, pink.shape)
        return pink + alpha + self._bumps.at(times) + hum + amplifier
