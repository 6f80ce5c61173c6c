"""Folds for the choices that a method makes within its training data."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from drivers.streams import Array

Part = TypeVar("Part")
N_FOLDS = 5  # each fit sees most of the trials, and the fits stay few


def in_groups(parts: Sequence[Part], n_groups: int) -> list[list[Part]]:
    """Consecutive groups of nearly equal size."""
    groups = np.array_split(np.arange(len(parts)), min(n_groups, len(parts)))
    return [[parts[i] for i in group.tolist()] for group in groups]


def stratified_folds(labels: Array, n_folds: int = N_FOLDS) -> Array:
    """Each trial's fold: chronological within each class, so that no fold lacks one."""
    folds = np.empty(len(labels), int)
    for label, count in zip(*np.unique(labels, return_counts=True), strict=True):
        folds[labels == label] = np.arange(count) * n_folds // count
    return folds
