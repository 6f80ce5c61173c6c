"""What a feedback run's recorded decisions add to the score that the run itself gave."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bci_app.reports.scores import Metrics
from calibration.decisions import Decision
from calibration.decoders import DECODERS
from calibration.task import Outcome

# Each group is taken whole, and only if the run's own score lacks its first key.
_OF_LABELS: list[tuple[str, ...]] = [("confusion", "classes")]
_OF_EVIDENCE = [
    ("auc", "auc_chance_bound", "n_epochs", "n_targets", "n_windows"),
    ("curve",),
]


def _with_outputs(decision: Decision, classes: Sequence[str]) -> Decision:
    """A recording keeps the label and its evidence. Of two classes, that gives the signed value."""
    sign = 1 if decision.label == classes[1] else -1
    return replace(decision, outputs=(sign * decision.score,))


def recorded_metrics(outcome: Outcome, own: Metrics) -> dict[str, Any]:
    """The confusion matrix, the AUC and the threshold curve, where `own` has none.

    With more than two classes, the evidence for the losing ones is not recorded, so there is
    no AUC.
    """
    classes = outcome.model.classes
    groups = _OF_LABELS
    if len(classes) == 2:
        groups = _OF_LABELS + _OF_EVIDENCE
        decisions = [_with_outputs(decision, classes) for decision in outcome.decisions]
    else:
        decisions = [decision for decision in outcome.decisions if decision.kind == "trial"]
    task = DECODERS[outcome.model.decoder].task
    if not (decisions and task.labelled(outcome.recording)):
        return {}
    scored = task.score([replace(outcome, decisions=decisions)]).metrics
    missing = [keys for keys in groups if keys[0] in scored and keys[0] not in own]
    return {key: scored[key] for keys in missing for key in keys if key in scored}
