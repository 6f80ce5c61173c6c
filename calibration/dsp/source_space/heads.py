"""Forward models: a sphere that needs no download, or the user's."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from drivers.channels.labels import label_key
from drivers.channels.sites import head_sphere, positions
from drivers.disk.text import require_file
from drivers.errors import UserError, listed
from drivers.remedies import NAME_CHANNELS, Option, Remedy
from drivers.streams import Array

MIN_CHANNELS = 12
_N_DIPOLES = 800
_CORTEX_RADIUS_M = 0.075
_RIM_HEIGHT = -0.2  # of the cortex's lower edge, in radii
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))  # a spiral with this turn covers a sphere evenly


def directions(count: int) -> Array:
    """(count, 3) unit vectors, spread evenly over the part of a sphere that has cortex."""
    height = 1 - (1 - _RIM_HEIGHT) * (np.arange(count) + 0.5) / count
    angle = _GOLDEN_ANGLE * np.arange(count)
    width = np.sqrt(1 - height**2)
    return np.column_stack([width * np.cos(angle), width * np.sin(angle), height])


def _require_enough(
    channels: Sequence[str], located: Sequence[str], where: str, advice: Remedy
) -> None:
    if len(located) >= MIN_CHANNELS:
        return
    problem = (
        f"Source analysis needs {MIN_CHANNELS} good channels {where}, and there are {len(located)}"
    )
    unknown = [name for name in channels if name not in located]
    if unknown:
        raise UserError(f"{problem}; {listed(unknown)} cannot be placed.", advice)
    raise UserError(f"{problem}. Record with a larger cap.")


def spherical_forward(channels: Sequence[str]) -> Any:
    """Radial dipoles on a shell within four concentric spheres, for channels at known sites."""
    import mne

    sites = {
        name: xyz
        for name, xyz in zip(channels, positions(channels), strict=True)
        if np.isfinite(xyz).all()
    }
    _require_enough(channels, list(sites), "at known sites", NAME_CHANNELS)
    with mne.use_log_level("error"):
        info = mne.create_info(list(sites), 100.0, "eeg")
        info.set_montage(mne.channels.make_dig_montage(sites, coord_frame="head"))
        outward = directions(_N_DIPOLES)
        space = mne.setup_volume_source_space(pos={"rr": _CORTEX_RADIUS_M * outward, "nn": outward})
        forward = mne.make_forward_solution(info, None, space, head_sphere(), meg=False)
        return mne.convert_forward_solution(forward, force_fixed=True)


def read_forward(path: Path, channels: Sequence[str]) -> Any:
    """An MNE forward solution, cut down to those of the channels that it has."""
    import mne

    require_file(path)
    try:
        forward = mne.read_forward_solution(path, verbose="error")
    except Exception as error:  # MNE fails in many ways on another kind of file
        raise UserError(
            f"{path} is not a forward model. Save one with mne.write_forward_solution."
        ) from error
    names_in_file = {label_key(name): name for name in forward["info"]["ch_names"]}
    located = [name for name in channels if label_key(name) in names_in_file]
    advice = Remedy("Make it for this cap, or use {}.", Option("montage"))
    _require_enough(channels, located, f"that {path.name} has", advice)
    picked = [names_in_file[label_key(name)] for name in located]
    return mne.pick_channels_forward(forward, picked, verbose="error")


def places_mm(forward: Any) -> Array:
    """(n_dipoles, 3): where the dipoles are, in the frame of the model's MRI."""
    from mne.transforms import apply_trans, invert_transform

    head_to_mri = invert_transform(forward["mri_head_t"])
    return 1000 * apply_trans(head_to_mri, forward["source_rr"])
