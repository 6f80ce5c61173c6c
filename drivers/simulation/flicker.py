"""Responses to the flicker that is looked at: to each edge of a code, or at a frequency."""

import math
from dataclasses import dataclass, field

import numpy as np

from drivers.flicker_markers import (
    STALL,
    STIMULUS_KINDS,
    Codes,
    Frequencies,
    Stall,
    parse_stall,
    parse_stimulus,
)
from drivers.markers import END, VOIDING_KINDS, Marker
from drivers.simulation.activity import Activity
from drivers.streams import Array

# The waves after an edge, at skill 1: latency and width in seconds, and microvolts.
_AFTER_BRIGHTENING = ((0.075, 0.010, -5.0), (0.100, 0.012, 9.0), (0.140, 0.018, -4.0))
_AFTER_DARKENING = ((0.085, 0.012, -1.5), (0.115, 0.015, 2.0))
_RESPONSE_S = 0.3  # after this, an edge has no more effect
_HARMONICS_UV = (5.0, 2.5, 1.0)  # of a steady response at skill 1
_STEADY_LATENCY_S = 0.13
_BUILDING_S = 0.1  # how fast a steady response grows
_EFFORT_SPREAD = 0.15


@dataclass
class _Gaze:
    """One stretch of looking at a flickering symbol. Times are seconds since the first sample."""

    stimulus: Codes | Frequencies
    row: int  # of the symbol
    start: float
    effort: float
    unknown_phase: float  # in cycles; it serves if the marker gives none
    stop: float = math.inf
    stalls: list[Stall] = field(default_factory=list)


def _code_response(gaze: _Gaze, codes: Codes, since: Array) -> Array:
    """Microvolts at the source, (n_times,), at seconds since the flicker's first frame."""
    first = max(math.floor((since[0] - _RESPONSE_S) * codes.bit_rate), 0)
    positions = np.arange(first - 1, math.ceil(since[-1] * codes.bit_rate) + 1)
    is_running = positions / codes.bit_rate < gaze.stop - gaze.start
    is_bright = codes.shown(positions, gaze.stalls)[gaze.row] & is_running
    changes = np.diff(is_bright.astype(int))
    response = np.zeros(len(since))
    for change, waves in ((1, _AFTER_BRIGHTENING), (-1, _AFTER_DARKENING)):
        lags = since[:, None] - positions[1:][changes == change] / codes.bit_rate
        is_felt = (lags > 0) & (lags < _RESPONSE_S)
        for latency_s, width_s, size_uv in waves:
            wave = size_uv * np.exp(-0.5 * ((lags - latency_s) / width_s) ** 2)
            response += np.sum(wave * is_felt, axis=1)
    return response


def _steady_response(gaze: _Gaze, frequencies: Frequencies, since: Array, rate: float) -> Array:
    """As `_code_response`."""
    hz = frequencies.hz[gaze.row]
    phase = frequencies.phases[gaze.row]
    seen = since - _STEADY_LATENCY_S
    cycles = hz * seen + (gaze.unknown_phase if phase is None else phase)
    response = np.zeros(len(since))
    for harmonic, size_uv in enumerate(_HARMONICS_UV, 1):
        if harmonic * hz < rate / 2:
            response += size_uv * np.sin(2 * np.pi * harmonic * cycles)
    envelope = 1 - np.exp(-np.maximum(seen, 0) / _BUILDING_S)
    return response * envelope * (seen < gaze.stop - gaze.start)


class FlickerResponses(Activity):
    """It looks at the symbol that `target` names, and with any other target at none."""

    def _prepare(self, traits: np.random.Generator) -> None:
        self._delay_s = traits.uniform(0.0, 0.02)
        self._pattern = np.zeros(len(self._head.channels))  # found at the first flicker
        self._attended: str | None = None
        self._gazes: list[_Gaze] = []

    def react(self, time: float, marker: Marker) -> None:
        if marker.kind in ("target", *STIMULUS_KINDS, *VOIDING_KINDS) or marker == END:
            for gaze in self._gazes:
                gaze.stop = min(gaze.stop, time)
        if marker.kind == "target" or marker == END:
            self._attended = marker.value
        elif marker.kind in STIMULUS_KINDS:
            self._look_at(parse_stimulus(marker), time)
        elif marker.kind == STALL and self._gazes and self._gazes[-1].stop > time:
            self._gazes[-1].stalls.append(parse_stall(marker))

    def _look_at(self, stimulus: Codes | Frequencies, time: float) -> None:
        if self._attended not in stimulus.symbols:
            return
        if not self._pattern.any():
            self._pattern = self._head.under(["Oz"], 0.75)[0]
        effort = self._settings.skill * max(self._rng.normal(1, _EFFORT_SPREAD), 0)
        row = stimulus.symbols.index(self._attended)
        self._gazes.append(_Gaze(stimulus, row, time, effort, self._rng.uniform()))

    def render(self, times: Array) -> Array:
        self._gazes = [gaze for gaze in self._gazes if times[0] < gaze.stop + 2 * _RESPONSE_S]
        source = np.zeros(len(times))
        for gaze in self._gazes:
            since = times - gaze.start - self._delay_s
            if isinstance(gaze.stimulus, Codes):
                response = _code_response(gaze, gaze.stimulus, since)
            else:
                response = _steady_response(gaze, gaze.stimulus, since, self._settings.rate_hz)
            source += gaze.effort * response
        return np.outer(source, self._pattern)
