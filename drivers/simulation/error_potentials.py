"""Responses to a feedback tone: an auditory N1 to each, and an error potential to a wrong one."""

import numpy as np

from drivers.markers import Marker
from drivers.simulation.activity import Activity

_N1_UV = -4.0
_NEGATIVITY_UV = -18.0
_POSITIVITY_UV = 22.0  # at skill 1
_N1_WIDTH_S = 0.02
_NEGATIVITY_WIDTH_S = 0.03
_POSITIVITY_WIDTH_S = 0.05
_JITTER_S = 0.015
_SPREAD = 0.3  # of the size, between trials
_WHEN_HARD = 0.75  # share of the size that is left in the hard condition


class ErrorPotentials(Activity):
    def _prepare(self, traits: np.random.Generator) -> None:
        self._frontal, self._parietal = self._head.under(["FCz", "CPz"], 0.6)
        self._negativity_s = traits.uniform(0.25, 0.29)
        self._positivity_s = traits.uniform(0.36, 0.42)
        self._hard = False

    def react(self, time: float, marker: Marker) -> None:
        if marker.kind == "condition":
            self._hard = marker.value == "hard"
        if marker.kind != "stimulus" or marker.value not in ("correct", "error"):
            return
        self._bumps.add(time + 0.1, _N1_WIDTH_S, _N1_UV * self._frontal)
        if marker.value == "error":
            condition_gain = _WHEN_HARD if self._hard else 1
            size = self._settings.skill * condition_gain * max(self._rng.normal(1, _SPREAD), 0)
            time += self._rng.normal(0, _JITTER_S)
            negativity = size * _NEGATIVITY_UV * self._frontal
            positivity = size * _POSITIVITY_UV * self._parietal
            self._bumps.add(time + self._negativity_s, _NEGATIVITY_WIDTH_S, negativity)
            self._bumps.add(time + self._positivity_s, _POSITIVITY_WIDTH_S, positivity)
