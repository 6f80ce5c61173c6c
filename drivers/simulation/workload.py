"""Mental load: frontal theta rises, and a lagged coupling moves from theta to alpha (Kakkos 2021).

The directions are the thesis's; the sizes are ours. `BackgroundActivity` applies the fall of alpha.
"""

import numpy as np

from drivers.markers import END, Marker
from drivers.simulation.activity import Activity
from drivers.simulation.processes import ShapedNoise, SmoothLevel
from drivers.streams import Array

LOADS = {"low": 0.0, "medium": 0.5, "high": 1.0}
THETA_PAIR = ("F4", "P3")
ALPHA_PAIR = ("FC3", "P4")  # the second of each follows the first
_THETA_UV = 8.0
_COUPLED_UV = 7.0  # at skill 1
_ALPHA_LOSS = 0.5  # share of the amplitude, at skill 1 and a high load
_SETTLING_S = 1.0
_EFFORT_SPREAD = 0.1  # blocks differ, as a person's do


def alpha_share(state: str, skill: float) -> float:
    return 1 - _ALPHA_LOSS * skill * LOADS.get(state, 0.0)


class _Pair:
    """Two rhythms of constant power. Part of the second is the first, a quarter cycle late."""

    def __init__(self, hz: float, rate: float, rng: np.random.Generator) -> None:
        self._noise = ShapedNoise.rhythm((hz - 1.2, hz + 1.2), 2, rate, rng)
        self._past = self._noise.take(round(rate / hz / 4))[:, 0]

    def take(self, coupling: Array) -> Array:
        """(n_times, 2), from the lagged correlation at each time, (n_times,)."""
        first, own = self._noise.take(len(coupling)).T
        late, self._past = np.split(np.concatenate([self._past, first]), [len(coupling)])
        second = coupling * late + np.sqrt(np.maximum(1 - coupling**2, 0)) * own
        return np.column_stack([first, second])


class Workload(Activity):
    def _prepare(self, traits: np.random.Generator) -> None:
        frontal_rng, theta_rng, alpha_rng, self._rng = self._rng.spawn(4)
        rate = self._settings.rate_hz
        theta_hz = traits.uniform(5.2, 6.2)
        self._frontal = ShapedNoise.rhythm((theta_hz - 1, theta_hz + 1), 1, rate, frontal_rng)
        self._theta = _Pair(theta_hz, rate, theta_rng)
        self._alpha = _Pair(traits.uniform(9.5, 10.5), rate, alpha_rng)
        sites = ("F1", *THETA_PAIR, *ALPHA_PAIR)
        self._patterns = self._settings.skill * self._head.under(sites, traits.uniform(0.66, 0.74))
        self._level = SmoothLevel(np.zeros(2), _SETTLING_S)  # whether there is a task, and its load
        self._since = np.inf  # the first block; most runs have none, and pay nothing

    def react(self, time: float, marker: Marker) -> None:
        if marker.kind == "state" and marker.value in LOADS:
            self._since = min(self._since, time)
            load = np.clip(self._rng.normal(LOADS[marker.value], _EFFORT_SPREAD), 0, 1)
            self._level.aim(time, np.array([1.0, load]))
        elif marker.kind == "state" or marker == END:
            self._level.aim(time, np.zeros(2))

    def render(self, times: Array) -> Array:
        signal = np.zeros((len(times), self._patterns.shape[1]))
        begun = times >= self._since
        if begun.any():
            busy, load = self._level.at(times[begun]).T
            pairs = np.hstack([self._theta.take(1 - load), self._alpha.take(load)])
            frontal = self._frontal.take(len(load)) * load[:, None]
            sources = np.hstack([_THETA_UV * frontal, _COUPLED_UV * busy[:, None] * pairs])
            signal[begun] = sources @ self._patterns
        return signal
