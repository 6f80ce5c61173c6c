"""Filter-bank CCA (after Chen et al. 2015), from sums that grow with a trial.

A line is one harmonic of one flicker frequency. Probes are frequencies beside the lines, at
which the noise is measured.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from calibration.decoders.flicker.ssvep import filter_bank
from drivers.errors import UserError
from drivers.streams import Array

HARMONICS = np.array([1, 2, 3])
N_HARMONICS = len(HARMONICS)
LATENCY_S = 0.14  # a response follows the flicker by about this
LEAD_IN_S = 1.0  # of signal before the flicker, which steadies the covariance of a short window
_PROBE_STEP_HZ = 0.5
_PROBE_DISTANCES_HZ = (0.9, 3.1)  # from their line
_RIDGE = 1e-4  # of the mean power, for flat or bridged channels
_HIGHEST_SQUARED_CORRELATION = 0.99
_LONGEST_BLOCK = 20  # samples of one step, after the filter bank
TINY = 1e-12


class Lines:
    """The lines of some flicker frequencies, and their probes. A bin is either; lines are first."""

    def __init__(self, hz: tuple[float, ...], rate: float) -> None:
        self.hz = np.outer(hz, HARMONICS)  # (n_frequencies, N_HARMONICS)
        self.is_passed = filter_bank.is_passed(self.hz, rate)
        if not self.is_passed[:, 0].all():
            raise UserError(
                f"Flicker at {self.hz[~self.is_passed[:, 0], 0][0]:g} Hz cannot be decoded. At "
                f"{rate:g} samples a second, it must lie between 1 and "
                f"{filter_bank.highest_hz(rate):.3g} Hz, and away from the mains at 50 and 60 Hz."
            )
        line_hz = self.hz.ravel()
        line_bands = np.where(self.is_passed.ravel(), filter_bank.band_of(line_hz), 0)

        grid = np.arange(0, filter_bank.highest_hz(rate), _PROBE_STEP_HZ)
        grid = grid[filter_bank.is_passed(grid, rate)]
        distances = np.abs(line_hz[:, None] - grid)
        is_beside = (distances > _PROBE_DISTANCES_HZ[0]) & (distances < _PROBE_DISTANCES_HZ[1])
        is_beside &= self.is_passed.reshape(-1, 1)
        is_in_band = line_bands[:, None] == np.arange(int(line_bands.max()) + 1)
        is_probe_of = (is_in_band[:, :, None] & is_beside[:, None, :]).reshape(len(line_hz), -1)
        probes = np.flatnonzero(is_probe_of.any(axis=0))
        probe_bands, probe_places = np.divmod(probes, len(grid))

        self.n_lines = len(line_hz)
        self.bin_hz = np.concatenate([line_hz, grid[probe_places]])
        self.bin_bands = np.concatenate([line_bands, probe_bands])
        # (n_lines, n_probes): takes the mean over each line's probes.
        self.beside = is_probe_of[:, probes] / np.maximum(is_beside.sum(axis=1, keepdims=True), 1)
        self.pairs = np.nonzero(self.beside)  # of a line and one of its probes
        self.bins_by_band = [
            np.flatnonzero(self.bin_bands == band) for band in range(int(line_bands.max()) + 1)
        ]
        self._interval_s = filter_bank.stride(rate) / rate
        self._first_waves = self._waves_at(np.arange(_LONGEST_BLOCK) * self._interval_s)

    def _waves_at(self, times: Array) -> Array:
        return np.exp(-2j * np.pi * np.outer(self.bin_hz, times))

    def waves(self, times: Array) -> Array:
        """exp(-2πift), (n_bins, n_times). For an unbroken block, ready ones are turned instead."""
        n_times = len(times)
        if 0 < n_times <= _LONGEST_BLOCK:
            span_s = (n_times - 1) * self._interval_s
            if abs(times[-1] - times[0] - span_s) < 1e-9:
                return self._waves_at(times[:1]) * self._first_waves[:, :n_times]
        return self._waves_at(times)

    def by_frequency(self, values: Array) -> Array:
        """From (n_lines,) to (n_frequencies, N_HARMONICS), with 0 for lines that are not passed."""
        return values.reshape(self.hz.shape) * self.is_passed


lines_of = lru_cache(maxsize=16)(Lines)


def band_products(bands: Array) -> Array:
    """From (n_samples, n_bands, n_channels) to (n_bands, n_channels, n_channels)."""
    return bands.transpose(1, 2, 0) @ bands.transpose(1, 0, 2)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Sums over a stretch of a trial."""

    coefficients: Array  # (n_bins, n_channels): Fourier's, with time from the first frame
    products: Array  # (n_bands, n_channels, n_channels)
    n_samples: int

    @classmethod
    def of(cls, bands: Array, times: Array, lines: Lines) -> "Spectrum":
        """Takes (n_samples, n_bands, n_channels), and each one's seconds since the first frame."""
        coefficients = np.empty((len(lines.bin_hz), bands.shape[2]), complex)
        waves = lines.waves(times)
        for band, bins in enumerate(lines.bins_by_band):
            coefficients[bins] = waves.take(bins, axis=0) @ bands[:, band]
        return cls(coefficients, band_products(bands), len(times))

    @classmethod
    def before_flicker(cls, bands: Array, lines: Lines) -> "Spectrum":
        """The lead-in, which counts for the covariance alone."""
        return cls(np.zeros((len(lines.bin_hz), bands.shape[2]), complex), band_products(bands), 0)

    def __add__(self, other: "Spectrum") -> "Spectrum":
        return Spectrum(
            self.coefficients + other.coefficients,
            self.products + other.products,
            self.n_samples + other.n_samples,
        )

    def squared_correlations(self, lines: Lines) -> Array:
        """(n_bins,): the canonical correlation of each bin's band with a sine and a cosine.

        Those two are taken as orthogonal, which gives the larger root in closed form.
        """
        whitened = np.empty_like(self.coefficients)
        whitenings = whitening_matrices(self.products, _RIDGE)
        for bins, whitening in zip(lines.bins_by_band, whitenings, strict=False):
            whitened[bins] = self.coefficients.take(bins, axis=0) @ whitening.T
        parts = whitened.view(float)
        root = np.einsum("bc,bc->b", parts, parts)
        root += np.abs(np.einsum("bc,bc->b", whitened, whitened))
        return np.minimum(root / max(self.n_samples, 1), _HIGHEST_SQUARED_CORRELATION)

    def cca_scores(self, lines: Lines) -> Array:
        """(n_frequencies, N_HARMONICS): how far each line stands out from its probes.

        On noise, a score has a mean of about 0 and a spread of about 1.
        """
        information = -np.log1p(-self.squared_correlations(lines))
        noise = lines.beside @ information[lines.n_lines :]
        log_ratios = np.log((information[: lines.n_lines] + TINY) / (noise + TINY))
        return lines.by_frequency(np.sqrt(self.coefficients.shape[1]) * log_ratios)


def whitening_matrices(covariances: Array, ridge: float) -> Array:
    """W with W C W* = I for each of (..., n, n), after adding `ridge` times the mean power."""
    n_channels = covariances.shape[-1]
    power = np.trace(covariances, axis1=-2, axis2=-1).real[..., None, None] / n_channels
    floor = (ridge * power + TINY) * np.eye(n_channels)
    return np.linalg.inv(np.linalg.cholesky(covariances + floor))
