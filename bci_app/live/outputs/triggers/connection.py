"""Connects a trigger box to a run: to its player, its loop and its folder."""

import logging
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from bci_app.live.loop.loop import Loop
from bci_app.live.loop.queues import drain
from bci_app.live.outputs.triggers.log import TriggerLog, summary_in_words
from bci_app.live.outputs.triggers.timing import MAX_DELAY_S, TriggerTiming
from bci_app.study import preferences
from calibration.decisions import Decision
from drivers.errors import UserError
from drivers.markers import Event
from drivers.peripherals.trigger_box import TriggerBox, TriggerSettings
from drivers.peripherals.trigger_codes import MAX_CODE, CodeTable, reserved_codes
from drivers.remedies import Option, Remedy, Setting
from drivers.ring import RingReader

log = logging.getLogger(__name__)

_TOPIC = "triggers"
_CHECK_INTERVAL_S = 0.05
_LAST_WAIT_S = 2 * MAX_DELAY_S  # for the last trigger of a run


def trigger_settings(settings: Mapping[str, Any], unpaced: bool) -> TriggerSettings | None:
    """The first source's settings if they name a box. `settings` are a run's, by section."""
    for section, values in settings.items():
        if section != "source" and isinstance(values, TriggerSettings) and values.trigger_port:
            raise UserError("A trigger box belongs to the first source. Set trigger_port there.")
    first = settings["source"]
    if not (isinstance(first, TriggerSettings) and first.trigger_port):
        return None
    if unpaced:
        raise UserError(
            "Triggers are sent in real time only.",
            Remedy("Leave out {} or {}.", Option("unpaced"), Setting("trigger_port")),
        )
    return first


def _remembered_codes() -> dict[str, int]:
    codes = preferences.recall(_TOPIC).get("codes", {})
    allowed = set(range(1, MAX_CODE + 1)) - set(reserved_codes())
    is_valid = (
        isinstance(codes, dict)
        and all(type(code) is int and code in allowed for code in codes.values())
        and len(set(codes.values())) == len(codes)
    )
    if not is_valid:
        raise UserError(
            f"{preferences.home() / _TOPIC}.json must give each marker a code of its own, from 1 "
            f"to {MAX_CODE} and not a reserved one. Correct it, or delete it."
        )
    return codes


class Triggers:
    """The player's `MarkerTimer`. Call `begin` after the loop's, and `end` before the loop's.

    `spec` names the first source, as after --source.
    """

    def __init__(self, settings: TriggerSettings, spec: str, loop: Loop) -> None:
        assert settings.trigger_port
        self._loop = loop
        self._table = CodeTable(_remembered_codes())
        self._n_remembered = len(self._table.codes)
        needs_zero = settings.trigger_reset == "zero" or (
            settings.trigger_reset == "auto" and spec.partition(":")[0] != "biosemi"
        )
        rate = loop.primary.source.info.rate
        self._box = TriggerBox(
            settings.trigger_port, settings.trigger_baud, needs_zero, rate, loop.clock
        )
        self._timing = TriggerTiming(self._table, self._box.send, loop.mark)
        loop.claim_source_event = self._timing.receive
        self._log: TriggerLog | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="triggers", daemon=True)
        self.summary: dict[str, Any] | None = None

    def send(self, events: Sequence[Event], due: float) -> None:
        self._timing.send(events, due)

    def as_shown(self, decision: Decision) -> Decision:
        return self._timing.as_shown(decision, self._loop.start)

    def begin(self, folder: Callable[[], Path]) -> None:
        self._log = TriggerLog(folder, self._table, self._loop.start)
        self._timing.send_test(self._loop.clock.now())
        self._thread.start()

    def _watch(self) -> None:
        reader = RingReader(self._loop.primary.ring)
        while not self._stopping.wait(_CHECK_INTERVAL_S):
            chunk, _ = reader.read()
            if len(chunk.times):
                self._timing.expire(float(chunk.times[-1]))
            self._write()

    def _write(self) -> None:
        """A failure here must not stop the markers."""
        assert self._log is not None
        try:
            self._log.add(drain(self._timing.settled))
            if len(self._table.codes) > self._n_remembered:
                codes = dict(self._table.codes)
                self._n_remembered = len(codes)
                preferences.remember(_TOPIC, "codes", codes)
        except (OSError, UserError) as error:
            log.error("The triggers' codes could not be written down: %s", error)

    def end(self) -> None:
        """Waits briefly for the last triggers, and passes on every marker that is still held."""
        if self._log is None:
            return
        clock = self._loop.clock
        deadline = clock.now() + _LAST_WAIT_S
        try:
            while self._timing.is_waiting and clock.now() < deadline:
                clock.sleep(_CHECK_INTERVAL_S / 5)
        finally:
            self._stopping.set()
            self._timing.expire(math.inf)
        if self._thread.is_alive():
            self._thread.join()
        self._write()
        self.summary = self._log.summary()
        all_returned = self.summary["n_returned"] == self.summary["n_triggers"]
        level = logging.INFO if all_returned else logging.WARNING
        log.log(level, "%s", summary_in_words(self.summary))

    def close(self) -> None:
        self._box.close()
