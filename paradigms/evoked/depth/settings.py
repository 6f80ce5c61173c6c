"""The thesis's numbers are the defaults."""

from pathlib import Path
from typing import Literal

from drivers.settings import setting
from paradigms.stage.settings import PracticeSettings, follow_setting


class DepthSettings(PracticeSettings):
    task: Literal["memory", "language", "imagination"] = setting(
        "memory",
        "Task",
        "In a deep trial, the participant answers this kind of question about the pair.",
        choices={
            "memory": "Memory: seen before?",
            "language": "Language: more syllables?",
            "imagination": "Imagination: larger in real life?",
        },
    )
    n_trials: int = setting(
        120, "Pairs", "The run shows this many pairs of pictures.", ge=4, le=10_000
    )
    target_share: float = setting(
        0.25,
        "Share in the target colour",
        "So many of the pairs must be counted. Half of those are deep trials.",
        gt=0,
        le=0.8,
    )
    category: str | None = setting(
        None,
        "Target category",
        "It is animals, fruit, vehicles, or one from your own list. By default it is drawn by lot.",
    )
    language: Literal["english", "german"] | None = setting(
        None,
        "Language of the objects' names",
        "By default, the built-in objects are named in the participant's language.",
        choices={"english": "English", "german": "German"},
    )
    stimuli: Path | None = setting(
        None,
        "Your own objects",
        "This TOML file lists objects to show in place of the built-in ones.",
        control="file",
    )
    split_deep: bool = setting(
        False,
        "Split deep trials",
        "Deep trials are marked as deep-yes or deep-no, by their right answer.",
    )
    fixation_s: float = setting(
        0.5, "Cross", "A cross shows for this long before each pair.", unit="s", ge=0.1, le=10
    )
    pair_s: float = setting(1.25, "Pair", "A pair shows for this long.", unit="s", ge=0.1, le=10)
    blank_s: float = setting(
        0.75,
        "Empty screen",
        "The screen is empty for this long after each pair.",
        unit="s",
        ge=0.1,
        le=10,
    )
    feedback_s: float = setting(
        0.8,
        "Time for the result",
        "With a model, the decoded depth shows for this long.",
        unit="s",
        ge=0.1,
        le=10,
    )
    cue_s: float = setting(
        60.0,
        "Time for the rules",
        "The objects, and then the rules, show for this long at most, unless instructions wait.",
        unit="s",
        ge=0.1,
        le=3600,
    )
    answer_s: float = setting(
        30.0,
        "Time for an answer",
        "A question waits this long for a key.",
        unit="s",
        ge=0.1,
        le=3600,
    )
    follow: bool = follow_setting()
