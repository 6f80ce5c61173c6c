"""Named electrode sets, and where electrodes sit on the head."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from drivers.errors import UserError, listed
from drivers.labels import channel_type, key, tidy_all
from drivers.streams import Array, StreamInfo

HEAD_RADIUS_M = 0.095

MONTAGES = {
    "dry6": "FC3 C3 CP3 FC4 C4 CP4",
    "cap16": "Fp1 Fp2 Fz FC3 FC4 C3 Cz C4 CP3 CP4 P7 Pz P8 PO7 Oz PO8",
    "cap32": "Fp1 AF3 F7 F3 FC1 FC5 T7 C3 CP1 CP5 P7 P3 Pz PO3 O1 Oz "
    "O2 PO4 P4 P8 CP6 CP2 C4 T8 FC6 FC2 F4 F8 AF4 Fp2 Fz Cz",
    "cap64": "Fp1 AF7 AF3 F1 F3 F5 F7 FT7 FC5 FC3 FC1 C1 C3 C5 T7 TP7 CP5 CP3 CP1 P1 P3 P5 P7 P9 PO7 PO3 "
    "O1 Iz Oz POz Pz CPz Fpz Fp2 AF8 AF4 AFz Fz F2 F4 F6 F8 FT8 FC6 FC4 FC2 FCz Cz C2 C4 C6 T8 TP8 CP6 "
    "CP4 CP2 P2 P4 P6 P8 P10 PO8 PO4 O2",
}


def montage_channels(montage: str) -> tuple[str, ...]:
    """The channel names of a known montage, or of a list such as `C3,Cz,C4`."""
    if montage in MONTAGES:
        return tuple(MONTAGES[montage].split())
    if "," in montage:
        return tidy_all(montage.removesuffix(",").split(","))
    raise UserError(f'There is no montage "{montage}". Use {listed(MONTAGES)}, or a list such as C3,Cz,C4.')


def with_montage(info: StreamInfo, montage: str | None) -> StreamInfo:
    """Renames all the stream's channels, or else all its EEG channels, in order."""
    if montage is None:
        return info
    names = montage_channels(montage)
    columns = [i for i, kind in enumerate(info.types) if kind == "eeg" or len(names) == len(info.channels)]
    if len(names) != len(columns):
        raise UserError(f'The montage names {len(names)} channels, but "{info.name}" has {len(columns)}.')
    channels, types = list(info.channels), list(info.types)
    for column, name in zip(columns, names, strict=True):
        channels[column], types[column] = name, channel_type(name)
    return replace(info, channels=tuple(channels), types=tuple(types))


@cache
def _sites() -> dict[str, Array]:
    from mne.channels import make_standard_montage

    found = make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    return {key(name): xyz * HEAD_RADIUS_M / np.linalg.norm(xyz) for name, xyz in found.items()}


def positions(channels: Sequence[str]) -> Array:
    """(n_channels, 3) in metres on a sphere: x right, y to the nose, z up. NaN for an unknown site."""
    return np.array([_sites().get(key(name), np.full(3, np.nan)) for name in channels]).reshape(-1, 3)
