"""Times a paradigm's markers by their triggers, when those come back in the signal.

A trigger that left at `written` and lies in the signal at `written + delay` shows that the samples'
times run late by `delay`. So the flip's markers are held until it is back, and moved by as much.
A source gives a trigger before the samples around it, so the decoder loses no time by the wait.
Recorder and decoder see only the moved markers, which keeps a replay exact.
"""

import logging
import math
import statistics
import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from calibration.decisions import Decision
from drivers.errors import listed
from drivers.markers import Event
from drivers.peripherals.trigger_box import Pulse
from drivers.peripherals.trigger_codes import TEST_CODES, CodeTable, leading_marker, returned_code

log = logging.getLogger(__name__)

MAX_DELAY_S = 0.4  # a trigger that is not in the signal by then is missing
_MIN_DELAY_S = -0.1  # a sender that corrects its stamps for the amplifier may overdo it
_N_RECENT = 15  # the delays whose median stands in for a missing trigger's
_MISSES_TO_GIVE_UP = 2  # in a row; then markers no longer wait


@dataclass
class Trigger:
    pulse: Pulse
    events: Sequence[Event]  # the flip's markers, as the screen timed them
    held: bool = True  # the markers have not been passed on yet
    delay_s: float | None = None  # once it has come back


class TriggerTiming:
    """Any thread may call it. `send` hands a pulse to the box, and `mark` a marker to the loop."""

    def __init__(
        self, table: CodeTable, send: Callable[[Pulse], None], mark: Callable[[Event], None]
    ) -> None:
        self._table = table
        self._send = send
        self._mark = mark
        self._lock = threading.Lock()
        self._awaited: deque[Trigger] = deque()
        self.settled: deque[Trigger] = deque()  # back or missing; for the log to drain
        self._recent_delays: deque[float] = deque(maxlen=_N_RECENT)
        self._strange_codes: set[int] = set()  # came in, but were not awaited
        self._n_misses = 0  # in a row
        self._last_time = -math.inf
        self._screen_times: dict[float, float] = {}  # by the time that a marker was moved to

    @property
    def is_waiting(self) -> bool:
        return bool(self._awaited)

    def send_test(self, now: float) -> None:
        """So that a missing cable is told of while the instructions still show."""
        with self._lock:
            for code in TEST_CODES:
                self._begin(Trigger(Pulse(code, now), ()))

    def send(self, events: Sequence[Event], due: float) -> None:
        """Sends one trigger at `due` for the markers of one flip."""
        with self._lock:
            code = self._table.code_of(leading_marker([event.marker for event in events]))
            self._begin(Trigger(Pulse(code, due), events))

    def _begin(self, trigger: Trigger) -> None:
        self._awaited.append(trigger)
        self._send(trigger.pulse)
        if self._n_misses >= _MISSES_TO_GIVE_UP:
            for awaited in self._awaited:
                self._release(awaited)

    def receive(self, event: Event) -> bool:
        """Takes a source's marker. Returns whether it is one of our triggers."""
        code = returned_code(event.marker)
        if code is None:
            return False
        with self._lock:
            trigger = self._match(code, event.time)
            if trigger is None:
                self._strange_codes.add(code)
                return False
            while self._awaited[0] is not trigger:  # triggers keep their order
                self._settle(None)
            assert trigger.pulse.written is not None
            self._settle(event.time - trigger.pulse.written)
            return True

    def _match(self, code: int, time: float) -> Trigger | None:
        """Of equal codes, the one with the usual delay: the oldest may have been lost."""
        usual_s = self._usual_delay_s()
        best, least_error_s = None, math.inf
        for trigger in self._awaited:
            if trigger.pulse.code != code or trigger.pulse.written is None:
                continue
            delay_s = time - trigger.pulse.written
            if _MIN_DELAY_S <= delay_s <= MAX_DELAY_S and abs(delay_s - usual_s) < least_error_s:
                best, least_error_s = trigger, abs(delay_s - usual_s)
        return best

    def _usual_delay_s(self) -> float:
        return statistics.median(self._recent_delays) if self._recent_delays else 0.0

    def expire(self, signal_time: float) -> None:
        """Gives up on triggers that the signal has passed. While it stalls, they are awaited."""
        with self._lock:
            while self._awaited:
                pulse = self._awaited[0].pulse
                left = pulse.due if pulse.written is None else pulse.written
                if signal_time < left + MAX_DELAY_S:
                    return
                self._settle(None)

    def _settle(self, delay_s: float | None) -> None:
        """Ends the wait for the oldest trigger."""
        trigger = self._awaited.popleft()
        trigger.delay_s = delay_s
        if delay_s is None:
            self._n_misses += 1
            if self._n_misses == _MISSES_TO_GIVE_UP:
                self._warn_of_misses()
        else:
            if not self._recent_delays or self._n_misses >= _MISSES_TO_GIVE_UP:
                log.info("Triggers come back after %.1f ms, and time the markers.", 1000 * delay_s)
            self._n_misses = 0
            self._strange_codes.clear()
            self._recent_delays.append(delay_s)
        self._release(trigger)
        self.settled.append(trigger)

    def _warn_of_misses(self) -> None:
        cure = "Check the cable, trigger_reset, and that the source sends its triggers."
        if self._strange_codes:
            codes = listed(map(str, sorted(self._strange_codes)))
            cure = (
                f"Other codes, or late ones, did come: {codes}. Check that all eight lines are "
                "wired, and read as one number."
            )
        log.warning(
            "Triggers do not come back in the signal, so markers are timed by the screen. %s", cure
        )

    def _release(self, trigger: Trigger) -> None:
        if not trigger.held:
            return
        trigger.held = False
        delay_s = self._usual_delay_s() if trigger.delay_s is None else trigger.delay_s
        if not trigger.events:
            return
        screen_time = trigger.events[0].time
        # Markers stay in order, and those of different flips apart.
        self._last_time = max(screen_time + delay_s, self._last_time + 1e-5)
        self._screen_times[self._last_time] = screen_time
        for event in trigger.events:
            self._mark(replace(event, time=self._last_time))

    def as_shown(self, decision: Decision, start: float) -> Decision:
        """A paradigm knows an answer by its marker's time on the screen, so it is given that.

        `start` is the first sample's time, from which a decision's onset is counted.
        """
        if decision.onset is None:
            return decision
        with self._lock:
            for moved in reversed(self._screen_times):
                if abs(moved - start - decision.onset) < 1e-6:
                    return replace(decision, onset=self._screen_times[moved] - start)
                if moved - start < decision.onset:
                    break
        return decision
