"""Voluntary movements of the right hand, and how the brain prepares them (Ahmadian 2014)."""

import math
from dataclasses import dataclass

import numpy as np

from drivers.markers import END, Marker
from drivers.simulation.motor import MotorRhythms
from drivers.streams import Array

_INTERVAL_S = (5.5, 9.0)
_AFTER_GO_S = (2.5, 4.0)
_REACH_S = (2.5, 4.0)  # how long before and after its onset a movement shows
_EARLY_UV = -14.0
_LATE_UV = -22.0  # at skill 1
_EFFORT_SPREAD = 0.2
_GIVING_UP_S = 0.3
_INVOLVEMENT = np.array([1.0, 0.3, 0.6])  # of C3, C4 and Cz
# Time courses, as seconds from the onset and the share of the full effect.
_EARLY = (-1.5, 0.0, 0.2, 1.2), (0, 1, 1, 0)
_LATE = (-0.4, 0.0, 0.1, 0.7), (0, 1, 0.9, 0)
_MU_ERD = (-2.5, -0.5, 0.2, 1.0, 4.0), (0, 0.5, 1, 0.9, 0)
_BETA_ERD = (-1.0, 0.0, 0.4, 1.0, 2.5), (0, 1, 1, -0.5, 0)


@dataclass
class _Movement:
    onset: float
    effort: float
    given_up: float = math.inf


class Movements(MotorRhythms):
    """The motor cortex as a whole, since a movement weakens the very rhythms that imagery does."""

    def _prepare(self, traits: np.random.Generator) -> None:
        rng = self._rng  # which the rhythms replace with a child of it
        super()._prepare(traits)
        self._planning_rng = rng.spawn(1)[0]
        medial, lateral = self._head.under(["Cz", "C3"], 0.65)
        self._early = _EARLY_UV * self._settings.skill * medial
        self._late = _LATE_UV * self._settings.skill * (0.6 * medial + 0.7 * lateral)
        self._movements: list[_Movement] = []
        self._self_paced = False
        self._cued = False

    def react(self, time: float, marker: Marker) -> None:
        super().react(time, marker)
        if marker.kind in ("state", "cue") or marker == END:
            self._plan_until(time)
            for movement in self._movements:
                if movement.onset > time:
                    movement.given_up = min(movement.given_up, time)
            self._self_paced = marker == Marker("state", "move")
            self._cued = marker == Marker("cue", "move")
            if self._self_paced:
                self._plan(time, _INTERVAL_S)
        elif marker.kind == "go" and self._cued:
            self._plan(time, _AFTER_GO_S)

    def _plan(self, after: float, wait_s: tuple[float, float]) -> None:
        effort = max(self._planning_rng.normal(1, _EFFORT_SPREAD), 0)
        self._movements.append(_Movement(after + self._planning_rng.uniform(*wait_s), effort))

    def _plan_until(self, time: float) -> None:
        while self._self_paced and self._movements[-1].onset <= time:
            self._plan(self._movements[-1].onset, _INTERVAL_S)

    def onsets(self) -> list[float]:
        """Of the movements around the times that were last rendered."""
        return [movement.onset for movement in self._movements if movement.given_up == math.inf]

    def _course(self, shape: tuple[tuple[float, ...], tuple[float, ...]], times: Array) -> Array:
        """(n_times, 1): a time course, summed over the movements. One that is given up fades."""
        total = np.zeros(len(times))
        for movement in self._movements:
            if movement.onset - _REACH_S[0] < min(times[-1], movement.given_up):
                kept = np.exp(np.minimum(movement.given_up - times, 0) / _GIVING_UP_S)
                total += movement.effort * kept * np.interp(times - movement.onset, *shape)
        return total[:, None]

    def _shares(self, times: Array) -> tuple[Array | float, Array | float]:
        mu = self._erd * self._course(_MU_ERD, times) * _INVOLVEMENT
        beta = self._erd * self._course(_BETA_ERD, times) * _INVOLVEMENT
        return np.maximum(1 - mu, 0.1), np.maximum(1 - beta, 0.1)

    def render(self, times: Array) -> Array:
        self._plan_until(times[-1])
        self._movements = [
            movement for movement in self._movements if movement.onset + _REACH_S[1] >= times[0]
        ]
        early = self._course(_EARLY, times) * self._early
        late = self._course(_LATE, times) * self._late
        readiness_potential = early + late
        return super().render(times) + readiness_potential
