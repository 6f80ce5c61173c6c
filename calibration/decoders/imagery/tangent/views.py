"""Which channels `motor` uses, in which views, and what each view knows before the first trial."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from calibration.decoders.imagery.anatomy import (
    by_nearness,
    mirror_partners,
    on_forehead,
    strip_sites,
)
from calibration.decoders.imagery.tangent import shipped
from calibration.decoders.imagery.tangent.classifier import Mirror, View, n_features
from calibration.decoders.imagery.tangent.stored import BANDS
from drivers.errors import listed
from drivers.streams import Array

_LEAST_CHANNELS = 2


class Layout(NamedTuple):
    order: Array  # the used channels' indices; a view takes the first so many
    channels: tuple[str, ...]  # their names
    partners: Array  # as from `anatomy.mirror_partners`
    views: dict[str, list[View]]  # by band, from the narrowest to the widest
    notes: list[str]


def layout_of(
    channels: Sequence[str],
    classes: Sequence[str],
    left_out: Collection[str] | None,
    tense: Sequence[str] = (),
    keeps_all: bool = False,
) -> Layout:
    """The participant's trials train a narrow view, of the motor sites, and a wide one, of all.

    The built-in model has the motor strip for its view, without the people in `left_out`. If that
    is None, the model is not used. Unless it `keeps_all`, the forehead is left out, and so are
    the `tense` channels that lie outside the motor areas.
    """
    order, n_nearest = by_nearness(channels, classes)
    notes = []
    if not keeps_all:
        is_tense = np.isin(channels, tense)
        is_tense[[*order[:n_nearest], *strip_sites(channels)]] = False
        # A look at the cue or the cursor would give the class away on the forehead.
        unwanted = {
            "as too near the eyes": on_forehead(channels),
            "as their muscles follow the cue": is_tense,
        }
        for reason, is_unwanted in unwanted.items():
            is_kept = ~is_unwanted[order]
            if not is_kept.all() and is_kept.sum() >= _LEAST_CHANNELS:
                names = [channels[i] for i in sorted(order[~is_kept])]
                notes.append(f"Left out {reason}: {listed(names)}.")
                order = order[is_kept]
    n_nearest = min(n_nearest, len(order))
    used = tuple(channels[i] for i in order)

    own_sizes = {n_nearest, len(used)}
    n_scores = 1 if len(classes) == 2 else len(classes)
    shared = {size: np.zeros((len(BANDS), n_scores, n_features(size))) for size in own_sizes}
    if left_out is not None:
        size, coefficients = shipped.shared_coefficients(used, left_out)
        shared[size] = coefficients[:, None]
        notes.append(shipped.note_on(left_out))

    partners = mirror_partners(used, classes)
    views: dict[str, list[View]] = {name: [] for name in BANDS}
    for size in sorted(shared):
        own_share = 1 / len(own_sizes) if size in own_sizes else 0.0
        for name, of_band in zip(BANDS, shared[size], strict=True):
            views[name].append(View(size, of_band, own_share, Mirror(partners, size)))
    return Layout(order, used, partners, views, notes)
