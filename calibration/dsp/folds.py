"""Folds for the choices that a method makes within its training data."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

Part = TypeVar("Part")
N_FOLDS = 5  # each fit sees most of the trials, and the fits stay few


def in_groups(parts: Sequence[Part], n_groups: int) -> list[list[Part]]:
    """Consecutive groups of nearly equal size."""
    groups = np.array_split(np.arange(len(parts)), min(n_groups, len(parts)))
    return [[parts[i] for i in group.tolist()] for group in groups]
