"""Responses that grow with the depth of processing (Nicolae 2019).

The thesis gives times and sites, but few sizes.
"""

import math
from functools import cached_property

import numpy as np

from drivers.markers import Marker
from drivers.simulation.activity import Activity
from drivers.simulation.processes import ShapedNoise, SmoothLevel
from drivers.streams import Array

_DEPTHS = {"nontarget": 0.0, "shallow": 0.5, "deep": 1.0}
_SITES = ("FCz", "PO7", "PO8", "CPz", "FC5", "P3", "P4")
# Amplitudes at skill 1.
_P2_UV = 3.0
_N2_UV = -8.0
_P300_UV = 26.0
_LATE_UV = 14.0
_LANGUAGE_UV = -7.0
_OFFSET_UV = 5.0
_LASTING_UV = 10.0
_ALPHA_UV = 7.0
_BETA_UV = 3.0
_MAX_ERD = 0.9  # share of the rhythms' amplitude that is lost at skill 1
_EFFORT_SPREAD = 0.2


class DepthResponses(Activity):
    """Silent until a `depth/TASK` marker, as other paradigms have non-targets too."""

    def _prepare(self, traits: np.random.Generator) -> None:
        self._p300_s = traits.uniform(0.38, 0.44)
        self._alpha_hz = traits.uniform(9.5, 11.5)
        self._rng, *self._noise_rngs = self._rng.spawn(3)
        self._task = ""
        self._since = math.inf
        self._amplitude = SmoothLevel(np.ones(1), 0.15)

    @cached_property
    def _patterns(self) -> Array:
        return self._head.under(_SITES, 0.72)

    @cached_property
    def _rhythms(self) -> list[ShapedNoise]:
        bands = (self._alpha_hz - 1.5, self._alpha_hz + 1.5), (16.0, 20.0)
        rate = self._settings.rate_hz
        return [
            ShapedNoise.rhythm(band, 2, rate, rng)
            for band, rng in zip(bands, self._noise_rngs, strict=True)
        ]

    def react(self, time: float, marker: Marker) -> None:
        if marker.kind == "depth":
            self._task = marker.value
            self._since = min(time, self._since)
        name = marker.value.partition("-")[0]
        if not self._task or marker.kind != "stimulus" or name not in _DEPTHS:
            return
        frontal, left, right, parietal, speech = self._patterns[:5]
        effort = self._settings.skill * _DEPTHS[name] * max(self._rng.normal(1, _EFFORT_SPREAD), 0)
        visual = (left + right) * (1.5 if self._task == "imagination" else 1)
        self._bumps.add(time + 0.235, 0.025, _P2_UV * frontal + _N2_UV * (0.3 + effort) * visual)
        p300_time = time + self._rng.normal(self._p300_s, 0.03)
        self._bumps.add(p300_time, 0.08, _P300_UV * effort * parietal)
        self._bumps.add(time + 0.65, 0.15, _LASTING_UV * effort * parietal)
        if name == "deep":
            self._bumps.add(time + self._rng.uniform(0.8, 1.0), 0.1, _LATE_UV * effort * parietal)
            if self._task == "language":
                self._bumps.add(time + 0.85, 0.08, _LANGUAGE_UV * effort * speech)
            else:
                self._bumps.add(time + 1.5, 0.05, _OFFSET_UV * effort * (left + right))
        self._amplitude.aim(time + 0.3, np.array([1 - min(_MAX_ERD * effort, 0.9)]))
        self._amplitude.aim(time + 0.8 + 0.8 * (name == "deep"), np.ones(1))

    def render(self, times: Array) -> Array:
        total = self._bumps.at(times)
        active = times >= self._since
        n_active = int(active.sum())
        if n_active:
            alpha, beta = (rhythm.take(n_active) for rhythm in self._rhythms)
            rhythms = (_ALPHA_UV * alpha + _BETA_UV * beta) * self._amplitude.at(times[active])
            total[active] += rhythms @ self._patterns[5:]
        return total
