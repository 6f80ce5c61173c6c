"""The efficiency of the brain's network in each state, and across people (Kakkos 2021)."""

from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import stats

from calibration.decoders.workload import flight
from calibration.decoders.workload.fitting import CHANNEL_CHECK_S, preprocessed
from calibration.decoders.workload.segments import SegmentGrid, state_blocks
from calibration.dsp.efficiency import global_efficiency, local_efficiency, strongest_edges
from calibration.dsp.rejection import good_channels
from calibration.run import Run
from calibration.scoring.states import in_order
from drivers.errors import UserError
from drivers.streams import Array

DENSITIES = np.linspace(0.1, 0.4, 7)  # the shares of the edges that are kept
MEASURES = {"Global": global_efficiency, "Local": local_efficiency}
_SEGMENT_S = 2
_MIN_EPOCH_S = 10
_MAX_EPOCH_S = 60  # the thesis's


class Networks(NamedTuple):
    efficiency: dict[str, Array]  # by state: (n_measures, n_bands, n_densities)
    n_regions: int
    epoch_s: int


class Effect(NamedTuple):
    """One line of an ANOVA's table."""

    name: str
    f: float
    p: float


def networks_of(run: Run) -> Networks:
    """The networks of phase lag between the parcels of the spherical head."""
    blocks = [block for block in state_blocks(run) if len(block[1]) >= _MIN_EPOCH_S]
    if not blocks:
        raise UserError(f"No block lasts {_MIN_EPOCH_S} s, the least that a network takes.")
    grid = SegmentGrid.of(run.rate)
    signal = preprocessed(run)
    pieces = np.array_split(signal, len(signal) // (CHANNEL_CHECK_S * grid.step))
    columns, _ = good_channels(np.array([piece.var(axis=0) for piece in pieces]), run.channels)
    signal = signal[:, columns]
    channels = tuple(run.channels[column] for column in columns)
    settings = flight.FlightDecoderSettings.model_validate({"segment_s": _SEGMENT_S})
    extractor = flight.prepare(channels, grid.rate, settings)

    # All epochs have one length, because the index's bias depends on it.
    epoch_s = min(_MAX_EPOCH_S, *(len(seconds) for _, seconds in blocks))
    phase_lags: dict[str, list[Array]] = defaultdict(list)
    for state, seconds in blocks:
        block = signal[seconds.start * grid.step : seconds.stop * grid.step]
        phase_lags[state] += _epoch_phase_lags(block, grid.step, epoch_s, extractor)

    efficiency = {}
    for state in in_order(list(phase_lags)):
        by_band = np.mean(phase_lags[state], axis=0).reshape(len(flight.BANDS_HZ), -1)
        efficiency[state] = _efficiencies(by_band)
    return Networks(efficiency, extractor.regions.shape[1], epoch_s)


def _epoch_phase_lags(
    block: Array, samples_per_second: int, epoch_s: int, extractor: flight.RegionPhaseLag
) -> list[Array]:
    """(n_bands * n_pairs,) for each half-overlapping epoch of a block, (n_times, n_channels)."""
    length = _SEGMENT_S * samples_per_second
    ends = range(length, len(block) + 1, samples_per_second)
    leads = np.array([extractor.features(block[end - length : end]) for end in ends])
    n_segments = epoch_s - _SEGMENT_S + 1
    starts = range(0, len(leads) - n_segments + 1, n_segments // 2)
    return [np.abs(leads[start : start + n_segments].mean(axis=0)) for start in starts]


def _efficiencies(phase_lags: Array) -> Array:
    """(n_measures, n_bands, n_densities) from (n_bands, n_pairs)."""
    efficiencies = np.zeros((len(MEASURES), len(phase_lags), len(DENSITIES)))
    for band, pairs in enumerate(phase_lags):
        for i, density in enumerate(DENSITIES):
            network = strongest_edges(pairs, density)
            efficiencies[:, band, i] = [measure(network) for measure in MEASURES.values()]
    return efficiencies


def over_densities(efficiency: Array) -> Array:
    """The integral of (..., n_densities), divided by their range so that it stays an efficiency."""
    return np.asarray(np.trapezoid(efficiency, DENSITIES) / np.ptp(DENSITIES))


def anova(values: Array) -> list[Effect]:
    """Repeated measures on (n_people, n_states, n_interfaces), Greenhouse-Geisser corrected."""
    from mne.stats import f_mway_rm

    n_people, n_states, n_interfaces = values.shape
    levels = [n_states]
    effects = {"Workload": "A"}  # MNE names the factors by letters
    if n_interfaces > 1:
        levels.append(n_interfaces)
        effects |= {"Interface": "B", "Interaction": "A:B"}
    table = values.reshape(n_people, -1)
    with np.errstate(divide="ignore", invalid="ignore"):  # a band without edges has no variance
        f, p = np.atleast_1d(*f_mway_rm(table, levels, list(effects.values()), correction=True))
    return [Effect(name, float(f[i]), float(p[i])) for i, name in enumerate(effects)]


def post_hoc(values: Array) -> dict[tuple[int, int], tuple[float, float]]:
    """Paired t-tests between the columns of (n_people, n_levels).

    For each pair of columns: the t of the second over the first, and Bonferroni's p.
    """
    pairs = list(combinations(range(values.shape[1]), 2))
    results = {}
    for first, second in pairs:
        test = stats.ttest_rel(values[:, second], values[:, first])
        corrected_p = min(float(test.pvalue) * len(pairs), 1.0)
        results[first, second] = (float(test.statistic), corrected_p)
    return results
