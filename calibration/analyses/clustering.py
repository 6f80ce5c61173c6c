"""Groups epochs by Kruskal-Wallis tests, without their labels (Andreou 2017). Exploratory."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy import stats
from scipy.sparse.csgraph import connected_components

from calibration.analyses.epochs import MIN_EPOCHS_PER_CLASS, LabelledEpochs
from calibration.analyses.features import MapSettings
from drivers.streams import Array

_MIN_GROUP_SIZE = 3


class ClusteringSettings(MapSettings):
    channel: str | None = Field(
        None, description="The channel to cluster; CPz, or the nearest to it"
    )
    notch_hz: float = Field(
        10.0, ge=0, description="The flash rate, to be notched out; 0 for no notch"
    )
    n_each: int = Field(
        150,
        ge=MIN_EPOCHS_PER_CLASS,
        le=1000,
        title="Trials in each group",
        description="Targets to draw, and as many non-targets",
    )
    alphas: tuple[Annotated[float, Field(gt=0, lt=1)], ...] = Field(
        (0.05, 0.04, 0.03, 0.02, 0.01), min_length=1, description="Levels to try; the last is drawn"
    )
    n_groups: int = Field(2, ge=1, le=5, description="Groups to extract")
    link: Literal["alike", "not-different"] = Field(
        "alike", description="Link epochs at p ≥ 1 − α, or at p > α"
    )


def balanced_draw(epochs: LabelledEpochs, n_each: int, rng: np.random.Generator) -> LabelledEpochs:
    """Up to `n_each` targets and as many non-targets, at random, in their recorded order."""
    classes = (np.flatnonzero(epochs.labels), np.flatnonzero(~epochs.labels))
    count = min(n_each, *map(len, classes))
    drawn = [rng.choice(members, count, replace=False) for members in classes]
    return epochs.only(np.sort(np.concatenate(drawn)))


def pairwise_p(waves: Array) -> Array:
    """(n_epochs, n_epochs): Kruskal-Wallis p for each pair of (n_epochs, n_times).

    The samples are the observations. For two groups, H is the square of the z of Mann and
    Whitney's U, which bisection finds quickly. Ties count half.
    """
    n_epochs, n_times = waves.shape
    ordered = np.sort(waves, axis=1)
    u = np.zeros((n_epochs, n_epochs))
    for i, wave in enumerate(ordered):
        n_below = np.searchsorted(wave, ordered, "left").sum(axis=1)
        n_below_or_tied = np.searchsorted(wave, ordered, "right").sum(axis=1)
        u[i] = (n_below + n_below_or_tied) / 2
    null_mean = n_times**2 / 2
    null_sd = np.sqrt(n_times**2 * (2 * n_times + 1) / 12)
    return 2 * stats.norm.sf(np.abs(u - null_mean) / null_sd)


def groups_of(p: Array, alpha: float, settings: ClusteringSettings) -> list[Array]:
    """Single linkage on `pairwise_p`: masks of the largest sets of linked epochs, largest first."""
    are_linked = p >= 1 - alpha if settings.link == "alike" else p > alpha
    _, member_of = connected_components(are_linked, directed=False)
    sizes = np.bincount(member_of)
    largest = np.argsort(-sizes, kind="stable")[: settings.n_groups]
    return [member_of == group for group in largest if sizes[group] >= _MIN_GROUP_SIZE]


def enrichment(group: Array, labels: Array) -> dict[str, float]:
    """How far a group is one of targets. Both are masks, (n_epochs,).

    `p` is Fisher's two-sided test against a group drawn at random.
    """
    size = int(group.sum())
    hits = int(labels[group].sum())
    outside = labels[~group]
    table = [[hits, size - hits], [outside.sum(), (~outside).sum()]]
    p = float(stats.fisher_exact(table).pvalue)
    return {"size": size, "recall": hits / int(labels.sum()), "purity": hits / size, "p": p}
