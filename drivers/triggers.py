"""The markers in a trigger channel, for devices and files. `channels.roles` says which is one."""

import logging
from collections.abc import Iterator

import numpy as np

from drivers.markers import Event, Marker
from drivers.streams import Array

log = logging.getLogger(__name__)

ALL_BITS = -1
BIOSEMI_INPUTS = 0xFFFF  # above these, BioSemi's Status tells of the amplifier

_LOW_BYTE = 0x00FF
_HIGH_BYTE = 0xFF00
_MIN_IDLE_INPUTS = 4  # fewer high inputs in a byte are likelier a code, such as 769 or 33285
_MAX_CODE = 2.0**53
_MAX_CHANGES_IN_A_ROW = 50  # a channel that changes at every sample for longer is a signal
_STILL_SAMPLES = 5  # a signal may repeat a value by chance, but not so often


class TriggerDecoder:
    """Turns one trigger channel into markers `trigger/CODE`, however it is cut into blocks.

    A trigger is a change to a code other than 0. The level at which the line starts has no known
    onset, and is none. Inputs that nothing is wired to stay high, and are left out of the codes.

    `name` is the channel's, for notices. `mask` has the bits that are trigger inputs.
    """

    def __init__(self, name: str, mask: int = ALL_BITS) -> None:
        self._name = name
        self._mask = mask
        self._level: int | None = None
        self._idle = 0  # the inputs that are high at rest
        self._has_told = False
        self._n_samples = 0
        self._last_change = 0  # its sample's number
        self._n_changes_in_a_row = 0
        self._seems_a_signal = False

    def feed(self, values: Array, times: Array) -> list[Event]:
        """The triggers in the channel's next values. Both are (n_times,); times are seconds."""
        if not len(values):
            return []
        finite = np.nan_to_num(np.asarray(values, float), posinf=0, neginf=0)
        levels = finite.clip(-_MAX_CODE, _MAX_CODE).round().astype(np.int64) & self._mask
        if self._level is None:
            self._level = int(levels[0])
            self._idle = idle_inputs(self._level)
        events: list[Event] = []
        for i in np.flatnonzero(np.diff(levels, prepend=self._level)):
            if not self._is_restless(self._n_samples + int(i)):
                events += self._change(self._level, int(levels[i]), float(times[i]))
            self._level = int(levels[i])
        self._n_samples += len(levels)
        return events

    def _is_restless(self, sample: int) -> bool:
        """Notes a change, and says whether the channel has long been changing as a signal does."""
        held_still = sample - self._last_change > (_STILL_SAMPLES if self._seems_a_signal else 1)
        self._n_changes_in_a_row = 1 if held_still else self._n_changes_in_a_row + 1
        self._last_change = sample
        is_restless = self._n_changes_in_a_row > _MAX_CHANGES_IN_A_ROW
        if is_restless and not self._seems_a_signal:
            self._seems_a_signal = True
            log.warning(
                "The trigger channel %s changes at every sample, as a signal does. "
                "It gives no markers while it does so.",
                self._name,
            )
        return is_restless

    def _change(self, before: int, level: int, time: float) -> Iterator[Event]:
        code_before = before & ~self._idle
        self._release_driven_inputs(level)
        code = level & ~self._idle
        whole = Marker("trigger", str(level))
        if code and code != code_before:
            marker = Marker("trigger", str(code))
            if marker != whole:
                self._tell_of_idle_inputs(whole, marker)
            yield Event(time, marker)
        elif before & ~level & self._idle:
            yield Event(time, whole)  # a response button pulls its input low

    def _release_driven_inputs(self, level: int) -> None:
        """Inputs that fall were not unwired after all: a code was up, or the port not yet set."""
        if self._idle & _LOW_BYTE & ~level:
            self._idle &= _HIGH_BYTE
        if not self._idle & _HIGH_BYTE & level:
            self._idle &= _LOW_BYTE

    def _tell_of_idle_inputs(self, whole: Marker, marker: Marker) -> None:
        if not self._has_told:
            self._has_told = True
            log.warning(
                "Some inputs of the trigger channel %s stay high, as unwired ones do. "
                "They are left out of its codes: %s is read as %s.",
                self._name,
                whole,
                marker,
            )


def idle_inputs(level: int) -> int:
    """The bits of a line's first level that look like unwired inputs rather than a code."""
    if not 0 <= level <= BIOSEMI_INPUTS:
        return 0
    high = level & _HIGH_BYTE
    if high and high.bit_count() < _MIN_IDLE_INPUTS:
        return 0
    # A cable with few wires takes the lowest inputs, so the unwired ones run down from the top.
    n_wired = (~level & _LOW_BYTE).bit_length()
    low = _LOW_BYTE >> n_wired << n_wired
    return high | low if low.bit_count() >= _MIN_IDLE_INPUTS else high
