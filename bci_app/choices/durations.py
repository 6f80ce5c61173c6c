"""How long runs take, and that in words."""

from collections.abc import Iterable, Mapping
from typing import Any

from bci_app.study.protocol_file import Step, in_section
from drivers.errors import UserError
from drivers.settings import validated
from paradigms import PARADIGMS


def run_seconds(name: str, values: Mapping[str, Any], with_model: bool) -> float | None:
    """None if the run has no set length, or if these settings cannot run."""
    paradigm = PARADIGMS[name]
    try:
        return paradigm.gallery.duration_s(validated(paradigm.settings, values), with_model)
    except (UserError, OSError):
        return None


def _step_seconds(step: Step) -> float | None:
    return run_seconds(step.paradigm, in_section(step.values, "paradigm"), step.has_model)


def _rounded(seconds: float) -> str:
    if seconds < 55:
        return f"{max(5 * round(seconds / 5), 5)} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    parts = ((hours, "h"), (minutes, "min"))
    return " ".join(f"{number} {unit}" for number, unit in parts if number)


def duration_in_words(seconds: float | None) -> str:
    return "no set length" if seconds is None else f"about {_rounded(seconds)}"


def step_duration(step: Step) -> str:
    """Empty for a training, whose time depends on the computer."""
    return duration_in_words(_step_seconds(step)) if step.paradigm else ""


def total_duration(steps: Iterable[Step]) -> str:
    """Of the runs among the steps. Empty if there are none."""
    durations = [_step_seconds(step) for step in steps if step.paradigm]
    known = [seconds for seconds in durations if seconds is not None]
    if not known:
        return duration_in_words(None) if durations else ""
    if len(known) < len(durations):
        return f"more than {_rounded(sum(known))}"
    return duration_in_words(sum(known))
