"""The verdicts that several tasks give, on whether a model is good enough for feedback."""

from collections.abc import Iterable

from calibration.task import ArtifactControl
from drivers.errors import listed

USABLE_AUC = 0.7  # the least at which feedback is worth the participant's time
FIT = "Fit for feedback."
_ARTIFACTS = {"eyes": "blinks or eye movements", "muscles": "muscles of the jaw, face or neck"}
_CURES = {
    "eyes": "keep their gaze still and not to blink in time with the task",
    "muscles": "keep their jaw, face and neck loose",
}
_MEASURES = {
    "auc": ("AUC", ".2f"),
    "accuracy": ("accuracy", ".0%"),
    "hit_rate": ("hit rate", ".0%"),
}


def not_fit(reason: str, advice: str) -> str:
    return f"Not fit for feedback: {reason}. {advice}."


AT_CHANCE = not_fit("no better than guessing", "Check the electrodes and calibrate again")
_TOO_FEW = not_fit("too few trials to judge", "Calibrate for longer")


def chance_verdict(bound: float) -> str:
    """For a score within its chance bound. If none could exceed it, the cap is not to blame."""
    return _TOO_FEW if bound >= 1 else AT_CHANCE


def auc_verdict(area: float, bound: float) -> str:
    if area <= bound:
        return chance_verdict(bound)
    if area < USABLE_AUC:
        reason = f"better than chance, but feedback needs an AUC of {USABLE_AUC:.2f}"
        return not_fit(reason, "Calibrate for longer")
    return FIT


def _artifacts(control: ArtifactControl, kinds: Iterable[str]) -> str:
    return " and ".join(f"{_ARTIFACTS[kind]} (at {listed(control.sites[kind])})" for kind in kinds)


def _without_artifacts(control: ArtifactControl) -> str:
    name, style = _MEASURES[str(control.measure)]
    change = f"from {control.value:{style}} to {control.without:{style}}"
    return f"Scrambling them takes the {name} {change}"


def artifact_verdict(control: ArtifactControl) -> str:
    """For a score that eyes or muscles explain."""
    cures = ", and to ".join(_CURES[kind] for kind in control.explained_by)
    return not_fit(
        f"{_artifacts(control, control.explained_by)} explain the score",
        f"{_without_artifacts(control)}. Ask the participant to {cures}, and calibrate again",
    )


def control_in_words(control: ArtifactControl) -> str:
    """What the control found, whatever that is."""
    if control.explained_by:
        return artifact_verdict(control)
    if not control.sites:
        found = "No activity of eyes or muscles was found to follow the task."
    else:
        names = _artifacts(control, control.sites)
        found = f"{names[0].upper()}{names[1:]} follow the task"
        if control.measure:
            found += ", but do not explain the score, which holds when they are scrambled"
        found += "."
    if control.may_miss_eyes:
        found += " The eyes cannot be ruled out: that takes a frontal site and one behind it."
    return found
