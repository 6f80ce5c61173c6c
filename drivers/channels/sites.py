"""Where electrodes sit on the head, by name."""

import re
from collections.abc import Collection, Sequence
from functools import cache
from typing import Any

import numpy as np

from drivers.channels.labels import label_key
from drivers.streams import Array

HEAD_RADIUS_M = 0.095

# EGI's sensors at 10-20 sites, by which its net is fitted to our sphere.
_EGI_LANDMARKS = {
    **{"E11": "Fz", "E62": "Pz", "E75": "Oz", "E22": "Fp1", "E9": "Fp2"},
    **{"E36": "C3", "E104": "C4", "E45": "T7", "E108": "T8", "Cz": "Cz"},
}
_BIOSEMI_LABEL = re.compile(r"[b-d]\d+")


def _on_sphere(xyz: Array) -> Array:
    return xyz * HEAD_RADIUS_M / np.linalg.norm(xyz, axis=-1, keepdims=True)


@cache
def _standard(name: str) -> dict[str, Array]:
    from mne.channels import make_standard_montage

    return dict(make_standard_montage(name).get_positions()["ch_pos"])


@cache
def _sites() -> dict[str, Array]:
    """The position, (3,) in metres, of every 10-05 site and EGI sensor, by its key."""
    standard = {name: _on_sphere(xyz) for name, xyz in _standard("spherical_1005").items()}
    # The appended 1 makes the least-squares map affine.
    net = {name: np.append(xyz, 1) for name, xyz in _standard("GSN-HydroCel-129").items()}
    on_net = [net[name] for name in _EGI_LANDMARKS]
    on_sphere = [standard[name] for name in _EGI_LANDMARKS.values()]
    net_to_sphere = np.linalg.lstsq(on_net, on_sphere)[0]
    sensors = {name: _on_sphere(xyz @ net_to_sphere) for name, xyz in net.items()}
    return {label_key(name): xyz for name, xyz in (sensors | standard).items()}


def positions(channels: Sequence[str]) -> Array:
    """(n_channels, 3) in metres on a sphere: x right, y to the nose, z up. NaN where unknown."""
    keys = [label_key(name) for name in channels]
    sites = _sites()
    has_biosemi_labels = {"b1", "d1"} <= set(keys)  # among these, C3 is just a socket
    is_larger_net = "e130" in keys  # which numbers its sensors differently
    xyz = np.full((len(keys), 3), np.nan)
    for i, name in enumerate(keys):
        is_socket = has_biosemi_labels and _BIOSEMI_LABEL.fullmatch(name)
        is_unknown_sensor = is_larger_net and name.startswith("e")
        if name in sites and not is_socket and not is_unknown_sensor:
            xyz[i] = sites[name]
    return xyz


def nearest_sites(places: Array, taken: Collection[str] = ()) -> list[str]:
    """A different 10-05 name for each of the directions `places`, (n_places, 3).

    None of the names is among `taken`, and there are fewer if they run out.
    """
    from scipy.optimize import linear_sum_assignment

    used = set(map(label_key, taken))
    free = [name for name in _standard("spherical_1005") if label_key(name) not in used]
    distances = np.linalg.norm(_on_sphere(places)[:, None] - positions(free), axis=2)
    _, assigned = linear_sum_assignment(distances**2)
    return [free[i] for i in assigned]


@cache
def head_sphere() -> Any:
    """MNE's four-shell model of the head on which the sites lie."""
    import mne

    return mne.make_sphere_model((0.0, 0.0, 0.0), HEAD_RADIUS_M, verbose="error")
