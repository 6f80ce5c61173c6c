"""What `coadaptive` expects before any trial: imagery lowers band power over the limb's area."""

from collections.abc import Sequence

import numpy as np

from calibration.decoders.imagery.coadaptation.learning import WINDOW_VARIANCE, ClassStatistics
from calibration.dsp.spatial import laplacian
from drivers.channels.montages import positions
from drivers.errors import UserError, listed
from drivers.remedies import Command, Option, Remedy
from drivers.streams import Array

BANDS = ((8.0, 15.0), (16.0, 32.0))
_EXPECTED_DROPS = (0.5, 0.3)  # of each band's log-power
_AREAS = {"right": "C3", "left": "C4", "foot": "Cz"}
_REACH_M = 0.045  # a neighbour in the 10-10 system may stand in
_LEAST_FOR_LAPLACIAN = 6  # with fewer channels, the neighbours are the other hemisphere


def area_channels(channels: Sequence[str]) -> dict[str, int]:
    """For each limb, the channel over its area, if there is one."""
    if not channels:
        return {}
    offsets = positions(channels)[:, None] - positions(list(_AREAS.values()))
    distances = np.nan_to_num(np.linalg.norm(offsets, axis=2), nan=np.inf)
    return {
        limb: int(to_area.argmin())
        for limb, to_area in zip(_AREAS, distances.T, strict=True)
        if to_area.min() < _REACH_M
    }


def require_areas(channels: Sequence[str], classes: Sequence[str]) -> None:
    """The prior alone can tell classes apart only if each is a limb with a channel of its own."""
    if unknown := [name for name in classes if name not in _AREAS]:
        raise UserError(
            f"Without a model the classes are left, right or foot, not {listed(unknown)}.",
            Remedy(
                "For others, record with {} and use {}.",
                Command("run", "cue"),
                Command("train", "coadaptive"),
            ),
        )
    areas = area_channels(channels)
    if missing := [_AREAS[name] for name in classes if name not in areas]:
        raise UserError(
            f"Starting without a model needs a good channel at or beside {listed(missing)}.",
            Remedy("Name the channels with {}, or move an electrode there.", Option("montage")),
        )
    if len({areas[name] for name in classes}) < len(classes):
        sites = listed(_AREAS[name] for name in classes)
        raise UserError(f"One channel cannot serve {sites}. Add an electrode.")


def area_filters(channels: Sequence[str]) -> Array:
    """(n_bands, n_channels, n_areas): the Laplacian at each area, alike in all bands."""
    is_dense = len(channels) >= _LEAST_FOR_LAPLACIAN
    filters = laplacian(channels) if is_dense else np.eye(len(channels))
    at_areas = filters[:, list(area_channels(channels).values())]
    return np.array([at_areas] * len(BANDS))


def expected_statistics(channels: Sequence[str], classes: Sequence[str]) -> ClassStatistics:
    """Of the features that `area_filters` give."""
    limbs = area_channels(channels)
    is_own_area = [[float(name == limb) for limb in limbs] for name in classes]
    means = -np.kron(is_own_area, _EXPECTED_DROPS)
    return ClassStatistics(means, WINDOW_VARIANCE * np.eye(means.shape[1]))
