"""Responses to flashes and oddball stimuli: a small one to each, N1 and P300 if attended."""

import numpy as np

from drivers.markers import END, Marker
from drivers.simulation.activity import Activity

_N1_UV = -9.0
_P300_UV = 13.0  # at skill 1
_SENSORY_UV = 1.5
_N1_WIDTH_S = 0.025
_P300_WIDTH_S = 0.07
_SENSORY_WIDTH_S = 0.018
_N1_JITTER_S = 0.01
_P300_JITTER_S = 0.035
_EFFORT_SPREAD = 0.3


class EvokedResponses(Activity):
    def _prepare(self, traits: np.random.Generator) -> None:
        occipital, left, right, parietal = self._head.under(["Oz", "PO7", "PO8", "CPz"], 0.6)
        self._sensory = _SENSORY_UV * occipital
        self._n1 = _N1_UV * self._settings.skill * (left + 0.7 * right)
        self._p300 = _P300_UV * self._settings.skill * parietal
        self._n1_s = traits.uniform(0.19, 0.24)
        self._p300_s = traits.uniform(0.34, 0.44)
        self._attended: str | None = None

    def react(self, time: float, marker: Marker) -> None:
        if marker.kind == "target" or marker == END:
            self._attended = marker.value
        if marker.kind not in ("flash", "stimulus"):
            return
        # In a train of flashes these add up to a steady response at the flash rate.
        self._bumps.add(time + 0.10, _SENSORY_WIDTH_S, self._sensory)
        self._bumps.add(time + 0.15, _SENSORY_WIDTH_S, -self._sensory)
        attended_flash = marker.kind == "flash" and self._attended in marker.value.split()
        if attended_flash or marker == Marker("stimulus", "target"):
            effort = max(self._rng.normal(1, _EFFORT_SPREAD), 0)
            n1_time = time + self._rng.normal(self._n1_s, _N1_JITTER_S)
            p300_time = time + self._rng.normal(self._p300_s, _P300_JITTER_S)
            self._bumps.add(n1_time, _N1_WIDTH_S, effort * self._n1)
            self._bumps.add(p300_time, _P300_WIDTH_S, effort * self._p300)
