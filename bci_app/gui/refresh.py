"""Finds out whether frames wait for the monitor, and how long they last."""

import math
from collections.abc import Callable

import numpy as np

from drivers.clock import Clock
from drivers.streams import Array

_SETTLING_FRAMES = 4  # the first are slow, as the driver sets itself up
_N_FRAMES = 16  # timed in a row
_SPAN_FRAMES = 4  # a late wake-up counts for less in the time of several frames than in one's
_MAX_PROBE_S = 2.0  # a busy computer gets further attempts for this long
_TOLERANCE = 0.04  # of a frame's duration
_DAWDLE = 0.25  # of a frame's duration
_FRAME_RANGE_S = (1 / 600, 1 / 23)  # of monitors


def measured_frame_s(
    flip: Callable[[], bool], stated_s: float, clock: Clock, highest_hz: float = math.inf
) -> float | None:
    """A frame's duration, or None without vertical sync. `flip` says whether it showed a frame.

    A driver can ignore the request for vertical sync, and a system can state the wrong rate, as
    with two monitors. Either would spoil all durations. Steady frames alone prove nothing, as slow
    drawing is steady too; but only a monitor keeps its pace when each frame is begun late.

    A pace above `highest_hz`, the rate of the fastest monitor that could set it, is no vertical
    sync however steady: macOS can swap twice in each refresh, and shows every other frame.
    """
    deadline = math.inf

    def flip_times(n_frames: int, dawdle_s: float = 0.0) -> Array | None:
        times = []
        for _ in range(n_frames):
            clock.sleep(dawdle_s)
            if clock.now() > deadline or not flip():
                return None
            times.append(clock.now())
        return np.array(times)

    if flip_times(_SETTLING_FRAMES) is None:
        return None
    deadline = clock.now() + _MAX_PROBE_S
    while (prompt := flip_times(_N_FRAMES)) is not None:
        frame_s = _pace_s(prompt)
        # A rate other than the stated one is believed only on clean evidence.
        is_as_stated = _agree(frame_s, stated_s)
        is_steady = np.median(np.abs(np.diff(prompt) - frame_s)) < _TOLERANCE * frame_s
        if not (is_as_stated or (is_steady and _FRAME_RANGE_S[0] < frame_s < _FRAME_RANGE_S[1])):
            continue
        if not is_as_stated and (1 + _TOLERANCE) * frame_s * highest_hz < 1:
            continue
        late = flip_times(_N_FRAMES, _DAWDLE * frame_s)
        if late is not None and _agree(_pace_s(late), frame_s):
            return stated_s if is_as_stated else frame_s
    return None


def _pace_s(flips: Array) -> float:
    """A frame's usual duration, from the times of flips, (n_frames,)."""
    return float(np.median(flips[_SPAN_FRAMES:] - flips[:-_SPAN_FRAMES])) / _SPAN_FRAMES


def _agree(measured_s: float, expected_s: float) -> bool:
    return abs(measured_s - expected_s) < _TOLERANCE * expected_s
