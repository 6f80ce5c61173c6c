"""Trials that the decoder could not judge: they count for nothing, and are done again."""

import logging
from collections.abc import Callable
from typing import TypeVar

from drivers.markers import Marker
from paradigms.stage.script import Context, Passage, Show
from paradigms.stage.shapes import Scene, card

log = logging.getLogger(__name__)

Judged = TypeVar("Judged")

MOST_WITHHELD = 0.5  # the share of a trial's output beyond which the trial is void
VOID = Marker("void", "signal")  # before a trial's `end`, where that is still to come
VOID_RESULT = Marker("result", "void")
ONCE_MORE_S = 1.2
_MOST_IN_A_ROW = 10  # then the run ends, rather than spend the participant's time on nothing


def once_more(context: Context) -> Scene:
    return card(context.texts("void.title"), context.texts("void.body"))


class VoidTrials:
    """Counts a run's void trials, and tells the experimenter of each."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._n_in_a_row = 0

    def note_judged(self) -> None:
        self._n_in_a_row = 0

    def note_void(self) -> None:
        self._n_in_a_row += 1
        self._context.n_void += 1
        log.warning("A trial could not be judged, and is void (%d so far).", self._context.n_void)
        if self._n_in_a_row >= _MOST_IN_A_ROW:
            self._context.host.end_run(f"stopped after {_MOST_IN_A_ROW} void trials in a row")

    def until_judged(self, trial: Callable[[], Passage[Judged | None]]) -> Passage[Judged]:
        """Plays `trial` again for as long as it returns None, with a word to the participant."""
        while (judged := (yield from trial())) is None:
            self.note_void()
            yield Show(once_more(self._context), ONCE_MORE_S, (VOID_RESULT,), off_task=True)
        self.note_judged()
        return judged
