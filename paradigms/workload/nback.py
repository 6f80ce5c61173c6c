"""`nback`: is this letter the one that came n letters ago?"""

import numpy as np

from paradigms.stage.shapes import Text, cross
from paradigms.workload.blocks import Level
from paradigms.workload.judging import JudgingTask, JudgingTrial

_LETTERS = "BCDFGHJKLMNPQRSTVWZ"  # no vowels, so that no words form
_LETTER_S = 0.5
_CROSS_S = 1.5
_TARGET_SHARE = 0.3
LEVELS = (
    Level("0-back", "low"),
    Level("1-back", "medium"),
    Level("2-back", "high"),
    Level("3-back", "high"),
)


def letters(back: int, count: int, rng: np.random.Generator) -> list[tuple[str, bool]]:
    """Letters, and whether each is a target.

    Targets fall alike at every level, so that their markers do not give the level away.
    """
    places = rng.permutation(np.arange(len(LEVELS) - 1, count))
    targets = set(places[: round(_TARGET_SHARE * count)].tolist())
    drawn = list[str]()
    for i in range(count):
        match = drawn[i - back] if 0 < back <= i else "X"
        if i in targets:
            drawn.append(match)
        else:
            others = [letter for letter in _LETTERS if letter != match]
            drawn.append(str(rng.choice(others)))
    return [(letter, i in targets) for i, letter in enumerate(drawn)]


def _trials(back: int, count: int, rng: np.random.Generator) -> list[JudgingTrial]:
    trials = []
    for letter, is_target in letters(back, count, rng):
        scene = (Text(letter, size=0.4, bold=True),)
        question = ((scene, _LETTER_S), (cross(), _CROSS_S))
        trials.append(JudgingTrial(lead=(), question=question, truth=is_target))
    return trials


TASK = JudgingTask("nback", LEVELS, _LETTER_S + _CROSS_S, _trials)
PARADIGM = TASK.paradigm(
    "The participant compares each letter with an earlier one, in easy and in hard blocks.",
    title="N-back letters",
    example=Text("K", size=0.6, bold=True),
    demo_block_s=30,
)
