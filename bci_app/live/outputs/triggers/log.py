"""What a run's folder keeps of its triggers. Rows are appended, so a killed run has them too."""

import csv
import io
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from bci_app.live.outputs.triggers.timing import Trigger
from drivers.peripherals.trigger_codes import CodeTable

CODES = "trigger_codes.tsv"
TRIGGERS = "triggers.tsv"
_LATE_S = 0.004  # a trigger that leaves later than this after its flip is counted


def _seconds(value: float | None) -> str:
    return "n/a" if value is None else f"{value:.6f}"


class TriggerLog:
    """`start` is the first sample's time on the clock. `folder` says where the run is by now."""

    def __init__(self, folder: Callable[[], Path], table: CodeTable, start: float) -> None:
        self._folder = folder
        self._contents = {CODES: bytearray(), TRIGGERS: bytearray()}
        self._table = table
        self._start = start
        self._listed_codes: set[int] = set()
        self._delays_s: list[float] = []
        self._n_triggers = 0
        self._n_sent = 0
        self._n_late = 0
        self._append(CODES, [("code", "marker")])
        self._append(TRIGGERS, [("time", "code", "wait_s", "delay_s", "markers")])

    def _append(self, name: str, rows: Iterable[Sequence[object]]) -> None:
        """Writes whatever the file lacks, so that it is whole again after its folder's rescue."""
        text = io.StringIO()
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
        self._contents[name] += text.getvalue().encode()
        with suppress(FileNotFoundError), (self._folder() / name).open("ab") as file:
            file.write(self._contents[name][file.tell() :])

    def add(self, triggers: Sequence[Trigger]) -> None:
        new_codes = sorted({trigger.pulse.code for trigger in triggers} - self._listed_codes)
        self._listed_codes.update(new_codes)
        rows = [self._count_and_describe(trigger) for trigger in triggers]
        self._append(CODES, [(code, self._table.meanings[code]) for code in new_codes])
        self._append(TRIGGERS, rows)

    def _count_and_describe(self, trigger: Trigger) -> Sequence[object]:
        pulse = trigger.pulse
        wait_s = None if pulse.written is None else pulse.written - pulse.due
        if trigger.events:  # the test codes are not counted
            self._n_triggers += 1
            self._n_sent += wait_s is not None
            self._n_late += wait_s is not None and wait_s > _LATE_S
            if trigger.delay_s is not None:
                self._delays_s.append(trigger.delay_s)
        markers = "; ".join(str(event.marker) for event in trigger.events) or "n/a"
        time = _seconds(pulse.due - self._start)
        return time, pulse.code, _seconds(wait_s), _seconds(trigger.delay_s), markers

    def summary(self) -> dict[str, Any]:
        """For result.json. The delay is the median, and the jitter the standard deviation."""
        delays_s = self._delays_s
        return {
            "n_triggers": self._n_triggers,
            "n_sent": self._n_sent,
            "n_sent_late": self._n_late,
            "n_returned": len(delays_s),
            "delay_s": float(np.median(delays_s)) if delays_s else None,
            "jitter_s": float(np.std(delays_s)) if delays_s else None,
        }


def summary_in_words(summary: dict[str, Any]) -> str:
    text = (
        f"{summary['n_sent']} of {summary['n_triggers']} triggers were sent, "
        f"and {summary['n_returned']} came back"
    )
    if summary["n_returned"]:
        delay_ms, jitter_ms = 1000 * summary["delay_s"], 1000 * summary["jitter_s"]
        text += f", with a delay of {delay_ms:.1f} ms and a jitter of {jitter_ms:.1f} ms"
    if summary["n_sent_late"]:
        text += f"; {summary['n_sent_late']} left over {1000 * _LATE_S:g} ms after their flip"
    return f"{text}."
