"""`arithmetic`: add two numbers in the mind, then judge the sum that is offered."""

import numpy as np

from paradigms.stage.shapes import ACCENT, Text, cross
from paradigms.workload.blocks import Level
from paradigms.workload.judging import JudgingTask, JudgingTrial

_BEFORE_S = 4.0
_PROBLEM_S = 5.0
_OFFER_S = 2.0
_AFTER_S = 2.0
LEVELS = tuple(
    Level(f"{digits}-digit", state)
    for digits, state in enumerate(("low", "medium", "high", "high"), 1)
)


def addends(digits: int, rng: np.random.Generator) -> tuple[int, int]:
    """Numbers of more than one digit need exactly one carry."""
    while True:
        first, second = rng.integers(10 ** (digits - 1), 10**digits, 2).tolist()
        n_carries = sum(
            first % 10**place + second % 10**place >= 10**place for place in range(1, digits + 1)
        )
        if digits == 1 or n_carries == 1:
            return first, second


def _trials(difficulty: int, count: int, rng: np.random.Generator) -> list[JudgingTrial]:
    # Most false sums end in the right digit, or that digit alone would settle it.
    misses = (
        (1, 10, 10, *(10**place for place in range(2, difficulty + 1))) if difficulty else (1, 2)
    )
    trials = []
    for is_true in rng.permutation(np.resize(rng.permutation([True, False]), count)).tolist():
        first, second = addends(difficulty + 1, rng)
        offer = first + second
        if not is_true:
            offer += int(rng.choice(misses) * rng.choice((-1, 1)))
        problem = (Text(f"{first} + {second}", size=0.26, bold=True),)
        offered = (Text(f"{offer} ?", size=0.26, colour=ACCENT, bold=True),)
        lead = ((cross(), _BEFORE_S), (problem, _PROBLEM_S))
        question = ((offered, _OFFER_S), (cross(), _AFTER_S))
        trials.append(JudgingTrial(lead, question, is_true))
    return trials


_TRIAL_S = _BEFORE_S + _PROBLEM_S + _OFFER_S + _AFTER_S
TASK = JudgingTask("arithmetic", LEVELS, _TRIAL_S, _trials)
PARADIGM = TASK.paradigm(
    "The participant adds numbers in their mind, in easy and in hard blocks.",
    title="Mental arithmetic",
    example=Text("247 + 318", size=0.3, bold=True),
    demo_block_s=26,
)
