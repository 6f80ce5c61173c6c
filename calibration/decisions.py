"""What a decoder decides, and the table that it is written to."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from drivers.disk.cells import guarded
from drivers.streams import Array

COLUMNS = ("time", "onset", "kind", "label", "score")
OUTPUT_COLUMNS = (*COLUMNS[:3], "outputs")  # a recording keeps these beside the table
_ESCAPES = str.maketrans({"\t": "\\t", "\n": "\\n", "\r": "\\r"})


@dataclass(frozen=True, slots=True)
class Decision:
    time: float  # seconds from the first sample to the newest one used
    onset: float | None  # the time of the marker that it answers
    # window, trial, epoch, selection or detection; eeg, hbo and hbr are a fused trial's parts.
    kind: str
    label: str
    score: float  # evidence for the label
    # Signed evidence: one value for two classes, positive for the second; else one a class.
    outputs: tuple[float, ...] = ()

    def row(self) -> tuple[str, ...]:
        onset = "n/a" if self.onset is None else repr(self.onset)
        return repr(self.time), onset, self.kind, self.label, repr(self.score)

    def outputs_row(self) -> tuple[str, ...]:
        return *self.row()[:3], " ".join(repr(float(output)) for output in self.outputs)

    def line(self) -> str:
        time, onset, kind, label, score = self.row()
        return "\t".join(map(_escaped, (time, onset, kind, guarded(label), score)))


def class_scores(decision: Decision) -> Array:
    """(n_classes,): each class's log-probability, up to a constant."""
    if len(decision.outputs) == 1:  # two classes: the second's evidence against the first
        return np.array([0.0, decision.outputs[0]])
    return -np.logaddexp(0, -np.array(decision.outputs))


def _escaped(cell: str) -> str:
    """Keeps a label in one cell of one line, for readers that treat quotes as CSV does."""
    cell = cell.translate(_ESCAPES)
    if '"' not in cell:
        return cell
    return '"' + cell.replace('"', '""') + '"'


def table(decisions: Iterable[Decision]) -> str:
    """Tab-separated text, with a header."""
    lines = ["\t".join(COLUMNS), *(decision.line() for decision in decisions)]
    return "\n".join(lines) + "\n"
