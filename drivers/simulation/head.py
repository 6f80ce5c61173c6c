"""How sources in the brain show at the electrodes: MNE's four-shell spherical head."""

from collections.abc import Sequence
from functools import lru_cache

import mne
import numpy as np
from scipy.spatial.transform import Rotation

from drivers.channels.montages import HEAD_RADIUS_M, positions
from drivers.channels.sites import head_sphere
from drivers.errors import UserError, listed
from drivers.streams import Array

_SHIFT_AXIS = np.array([-0.6, 0.8, 0.0])  # moves the cap to the right and forwards

_Points = tuple[tuple[float, ...], ...]


def lead_field(electrodes: Array, dipoles: Array, directions: Array) -> Array:
    """(n_dipoles, n_electrodes) volts per ampere-metre; all three arguments are (n, 3)."""
    gain = _gain(*(tuple(map(tuple, points)) for points in (electrodes, dipoles)))
    return np.einsum("edk,dk->de", gain, directions)


@lru_cache(maxsize=1024)  # each run of a person asks for the same few
def _gain(electrodes: _Points, dipoles: _Points) -> Array:
    """(n_electrodes, n_dipoles, 3), for a dipole along each axis."""
    names = [str(i) for i in range(len(electrodes))]
    info = mne.create_info(names, 100.0, "eeg")
    sites = dict(zip(names, np.array(electrodes), strict=True))
    info.set_montage(mne.channels.make_dig_montage(sites, coord_frame="head"), verbose="ERROR")
    upwards = np.tile([0.0, 0.0, 1.0], (len(dipoles), 1))  # MNE asks for one, and does not use it
    sources = {"rr": np.array(dipoles), "nn": upwards}
    space = mne.setup_volume_source_space(pos=sources, verbose="ERROR")
    forward = mne.make_forward_solution(
        info, None, space, head_sphere(), meg=False, verbose="ERROR"
    )
    return forward["sol"]["data"].reshape(len(names), -1, 3)


class Head:
    """One person's head, in a cap whose vertex is `cap_shift_m` from where it belongs.

    Each source lies about `source_spread_m` from its site, along the scalp, and is tilted.
    """

    def __init__(
        self,
        channels: Sequence[str],
        cap_shift_m: float = 0.0,
        source_spread_m: float = 0.0,
        person: int = 0,
    ) -> None:
        self.channels = tuple(channels)
        self.electrodes = positions(channels)
        self._source_spread_m = source_spread_m
        self._person = person
        unknown = [
            name for name, xyz in zip(channels, self.electrodes, strict=True) if np.isnan(xyz[0])
        ]
        if unknown:
            raise UserError(
                f"The simulator does not know where {listed(unknown)} would be. Use 10-05 names."
            )
        if cap_shift_m:
            shift = Rotation.from_rotvec(_SHIFT_AXIS * cap_shift_m / HEAD_RADIUS_M)
            self.electrodes = shift.apply(self.electrodes)

    def _displaced(self, sites: Sequence[str], places: Array, seed: int) -> Array:
        """(n_sites, 3), each turned about the head's centre, always alike for a person and site."""
        if not self._source_spread_m:
            return places
        rngs = [np.random.default_rng([9, self._person, seed, *site.encode()]) for site in sites]
        turns = np.array([rng.standard_normal(3) for rng in rngs])
        radians = self._source_spread_m / HEAD_RADIUS_M / np.sqrt(2)  # two axes move a point
        return Rotation.from_rotvec(radians * turns).apply(places)

    def under(self, sites: Sequence[str], eccentricity: float = 0.7) -> Array:
        """(n_sites, n_channels) patterns of nearly radial dipoles, each worth 1 just above it."""
        above = self._displaced(sites, positions(sites), seed=0)
        directions = self._displaced(sites, above, seed=1) / HEAD_RADIUS_M
        electrodes = np.vstack([self.electrodes, above])
        field = lead_field(electrodes, above * eccentricity, directions)
        at_channels, at_sites = np.hsplit(field, [len(self.channels)])
        return at_channels / np.diag(at_sites)[:, None]

    def scattered(self, n_dipoles: int, rng: np.random.Generator) -> Array:
        """(n_dipoles, n_channels) patterns of random cortical dipoles, of unit power together."""
        places, directions = rng.standard_normal((2, n_dipoles, 3))
        places[:, 2] = np.abs(places[:, 2]) - 0.3  # mostly in the upper half of the head
        radii = rng.uniform(0.5, 0.78, (n_dipoles, 1)) * HEAD_RADIUS_M
        places *= radii / np.linalg.norm(places, axis=1)[:, None]
        directions /= np.linalg.norm(directions, axis=1)[:, None]
        field = lead_field(self.electrodes, places, directions)
        return field / np.sqrt((field**2).sum(axis=0).mean())
