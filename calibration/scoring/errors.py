"""Feedback tones: which told of an error? Scored in all, and by role and condition."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Generic

from calibration.results import Score
from calibration.run import Run
from calibration.scoring.flashes import ERROR_CLASSES, FlashTask
from calibration.scoring.trials import Item
from calibration.task import Outcome
from drivers.files.recording import Recording
from drivers.markers import VOIDING_KINDS, Event

EPOCH_S = (-0.1, 0.6)
_OTHER_ROLE = {"actor": "observer", "observer": "actor"}


@dataclass(frozen=True)
class Tone(Generic[Item]):
    item: Item
    role: str  # this and the rest are empty if no marker tells
    condition: str
    pitch_range: str

    @property
    def is_error(self) -> bool:
        return self.item.marker.value == "error"

    @property
    def group(self) -> str:
        return ", ".join(filter(None, (self.role, self.condition)))


def tones(items: Sequence[Item], stream: str, role: str = "both") -> list[Tone[Item]]:
    """The feedback tones that a stream's person heard in `role`, less the interrupted ones."""
    found: list[Tone[Item]] = []
    latest = {"role": "", "condition": "", "range": ""}
    partner = None
    for item in items:
        kind = item.marker.kind
        value = item.marker.value
        if kind in ("role", "condition"):
            latest[kind] = value
        elif kind == "partner":
            partner = value
        elif kind == "result" and value.startswith("range "):
            latest["range"] = value
        elif kind == "stimulus" and value in ERROR_CLASSES:
            # `role` markers speak of the first person. The partner's stream had the other role.
            own_role = _OTHER_ROLE.get(latest["role"], "") if partner == stream else latest["role"]
            found.append(Tone(item, own_role, latest["condition"], latest["range"]))
        elif kind in VOIDING_KINDS and found and item.time < found[-1].item.time + EPOCH_S[1]:
            found.pop()
    return [tone for tone in found if role in ("both", tone.role)]


def _tones_of(outcome: Outcome) -> list[Tone[Event]]:
    recording = outcome.recording
    return tones(recording.events, recording.info.name, outcome.model.settings.get("role", "both"))


def _score_group(outcomes: Sequence[Outcome], group: str | None) -> Score:
    """Scores the tones of one group, or with None all of them, as oddball stimuli."""
    narrowed = []
    for outcome in outcomes:
        events = tuple(tone.item for tone in _tones_of(outcome) if group in (None, tone.group))
        narrowed.append(replace(outcome, recording=replace(outcome.recording, events=events)))
    return FlashTask().score(narrowed)


class ErrorTask(FlashTask):
    """Scores one `epoch` decision for each feedback tone."""

    name = "error potentials"
    label_kinds = ("stimulus",)
    example = "stimulus/error"

    def labelled(self, recording: Recording) -> list[Event]:
        stimuli = (event for event in recording.events if event.marker.kind == "stimulus")
        return [event for event in stimuli if event.marker.value in ERROR_CLASSES]

    def cuts(self, run: Run) -> list[int]:
        indices = [tone.item.index for tone in tones(run.marks, "")]
        return [(before + after) // 2 for before, after in pairwise(indices)]

    def score(self, outcomes: Sequence[Outcome]) -> Score:
        whole = _score_group(outcomes, None)
        names = {tone.group for outcome in outcomes for tone in _tones_of(outcome) if tone.group}
        groups = {name: _score_group(outcomes, name) for name in sorted(names)}
        by_group = {name: score.metrics for name, score in groups.items()}
        details = tuple(
            f"{name.capitalize()}: {score.summary}"
            for name, score in groups.items()
            if score.main.count
        )
        return replace(whole, figures={**whole.figures, "groups": by_group}, details=details)
