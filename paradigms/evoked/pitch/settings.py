"""The settings of `pitch`, its trials, and what counts as correct."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from drivers.settings import setting
from paradigms.stage.settings import PracticeSettings, break_setting, follow_setting, volume_setting

RANGES_HZ = (200, 620, 1040, 1460)  # where each begins
SPAN_HZ = 400


class PitchSettings(PracticeSettings):
    condition: Literal["easy", "hard", "both"] = setting(
        "both",
        "Difficulty",
        "In easy blocks both people share a range of pitches; in hard ones each has their own.",
        choices={"easy": "Easy", "hard": "Hard", "both": "Both, in turn"},
    )
    n_trials: int = setting(
        160, "Trials", "The two people share this number, taking turns.", ge=1, le=10_000
    )
    block_trials: int = setting(
        20,
        "Trials in a block",
        "After this many trials come a break and other ranges of pitches.",
        ge=2,
    )
    pause_s: float = setting(
        1.0,
        "Quiet before a tone",
        "It is quiet for this long before each of a trial's two tones.",
        unit="s",
        ge=0.2,
        le=10,
    )
    timeout_s: float = setting(
        10.0,
        "Time limit",
        "The run waits this long for a move or a judgement.",
        unit="s",
        ge=1,
        le=600,
    )
    break_s: float = break_setting(10.0)
    volume: float = volume_setting()
    players: Literal["auto", "people", "simulated"] = setting(
        "auto",
        "Players",
        "Simulated players move and judge by themselves.",
        choices={
            "auto": "Simulated with the simulator, else people",
            "people": "People",
            "simulated": "Simulated",
        },
    )
    follow: bool = follow_setting()


@dataclass(frozen=True)
class PitchTrial:
    actor: int  # 0 for the first person
    condition: str
    lowest_hz: int
    pitch_hz: float

    def pitch_at(self, position: float) -> float:
        """The slider runs from 0 to 1."""
        return self.lowest_hz + SPAN_HZ * position

    def is_matched(self, position: float) -> bool:
        """Within one equivalent rectangular bandwidth of the tone."""
        bandwidth = 6.23e-6 * self.pitch_hz**2 + 9.339e-2 * self.pitch_hz + 28.52
        return abs(self.pitch_at(position) - self.pitch_hz) <= bandwidth


def plan(settings: PitchSettings, rng: np.random.Generator) -> list[PitchTrial]:
    """Each condition goes through the ranges in a random order, and the people take turns."""
    conditions: list[str] = [settings.condition]
    if settings.condition == "both":
        conditions = rng.permutation(["easy", "hard"]).tolist()
    orders = {condition: rng.permutation(RANGES_HZ).tolist() for condition in conditions}
    trials = []
    for number in range(settings.n_trials):
        turn, which = divmod(number // settings.block_trials, len(conditions))
        condition = conditions[which]
        actor = number % 2
        offset = actor if condition == "hard" else 0  # in hard blocks each has their own range
        lowest = orders[condition][(turn + offset) % len(RANGES_HZ)]
        trials.append(PitchTrial(actor, condition, lowest, lowest + rng.uniform(0, SPAN_HZ)))
    return trials
