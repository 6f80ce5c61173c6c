"""The verdicts that several tasks give, on whether a model is good enough for feedback."""

from collections.abc import Iterable

from calibration.results import ArtifactControl, Measure
from calibration.scoring.metrics import chance_bound
from drivers.errors import listed

USABLE_AUC = 0.7  # the least at which feedback is worth the participant's time
FIT = "Fit for feedback."
_ARTIFACTS = {"eyes": "blinks or eye movements", "muscles": "muscles of the jaw, face or neck"}
_CURES = {
    "eyes": "keep their gaze still and not to blink in time with the task",
    "muscles": "keep their jaw, face and neck loose",
}


def not_fit(reason: str, advice: str) -> str:
    return f"Not fit for feedback: {reason}. {advice}."


AT_CHANCE = not_fit("no better than guessing", "Check the electrodes and calibrate again")
_TOO_FEW = not_fit("too few trials to judge", "Calibrate for longer")


def chance_verdict(bound: float) -> str:
    """For a score within its chance bound. If none could exceed it, the cap is not to blame."""
    return _TOO_FEW if bound >= 1 else AT_CHANCE


def undecided_verdict(share: Measure) -> str:
    undecided = f"{share.n_undecided} of {share.count} {share.counted} were left undecided"
    reason = f"better than chance, but {undecided}"
    return not_fit(reason, "Check the signal, and calibrate for longer")


def accuracy_verdict(accuracy: Measure, needed: float, too_low: str) -> str:
    """`too_low` is the verdict on an accuracy above chance but below `needed`.

    To be fit, a model must pass with its undecided trials counted as wrong answers, so that it
    gains nothing by not answering.
    """
    bound = chance_bound(accuracy.count, accuracy.chance)
    if accuracy.value > bound and accuracy.value >= needed - 1e-9:
        return FIT
    if not accuracy.beats_chance:
        return chance_verdict(bound)
    of_decided = accuracy.value * accuracy.count / (accuracy.count - accuracy.n_undecided)
    return too_low if of_decided < needed - 1e-9 else undecided_verdict(accuracy)


def auc_verdict(area: Measure) -> str:
    if not area.beats_chance:
        return chance_verdict(area.chance_bound)
    if area.value < USABLE_AUC:
        reason = f"better than chance, but feedback needs an AUC of {USABLE_AUC:.2f}"
        return not_fit(reason, "Calibrate for longer")
    return FIT


def _artifacts(control: ArtifactControl, kinds: Iterable[str]) -> str:
    return " and ".join(f"{_ARTIFACTS[kind]} (at {listed(control.sites[kind])})" for kind in kinds)


def _without_artifacts(control: ArtifactControl) -> str:
    measure = Measure(str(control.measure), control.value, count=1)
    name = measure.name if measure.name.isupper() else measure.name.lower()
    change = f"from {measure.text()} to {measure.text(control.without)}"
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
