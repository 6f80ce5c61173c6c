"""The filtered signal at 120 Hz, on a grid that starts at a flicker's first frame."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from calibration.dsp.filters import band_pass, mains_notches
from calibration.dsp.resampling import cubic
from drivers.streams import Array

GRID_HZ = 120.0
N_PAST = 8  # grid points from which the noise is predicted
_BAND_HZ = (2.0, 45.0)
_NOTCH_QUALITY = 10.0


def highest_hz(rate: float) -> float:
    return min(_BAND_HZ[1], 0.45 * rate)


def filter_sections(rate: float) -> Array:
    """(n_sections, 6). Hum is notched, as it may be far stronger in use than in calibration."""
    band = band_pass((_BAND_HZ[0], highest_hz(rate)), rate, 2, 6)
    return np.vstack([band, *mains_notches(rate, _NOTCH_QUALITY)])


def n_grid_points(first_frame: float, n_samples: int, rate: float) -> int:
    """How many can be interpolated from `n_samples`, if the grid starts at sample `first_frame`."""
    return max(int(np.ceil((n_samples - 2 - first_frame) * GRID_HZ / rate - 1e-6)), 0)


def sample_positions(first_frame: float, start: int, stop: int, rate: float) -> Array:
    """The fractional samples of grid points `start` to `stop`, and of the `N_PAST` before."""
    return first_frame + np.arange(start - N_PAST, stop) * rate / GRID_HZ


def with_past(samples: Array, positions: Array) -> Array:
    """Interpolates (n_samples, n_channels), and puts each grid point's past before it.

    Returns (n_positions - N_PAST, (N_PAST + 1) n_channels), with the point itself last.
    """
    positions = np.clip(positions, 1, len(samples) - 2 - 1e-9)
    rows = positions.astype(int)
    on_grid = cubic(samples, rows, positions - rows)
    windows = sliding_window_view(on_grid, N_PAST + 1, axis=0)
    return windows.transpose(0, 2, 1).reshape(len(windows), -1)
