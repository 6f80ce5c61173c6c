"""Phase lag, efficiency and selection, against the libraries that have them."""

import warnings

import networkx as nx
import numpy as np
import pytest
from scipy import signal, stats

from calibration.analyses.networks import anova, post_hoc
from calibration.decoders.workload.feature_selection import inner_folds
from calibration.decoders.workload.method import StateExamples
from calibration.dsp import elimination
from calibration.dsp.efficiency import global_efficiency, local_efficiency, strongest_edges
from calibration.dsp.phase_lag import band_leads, band_masks, mean_lead

RATE = 125


def rhythms(seconds):
    """Alpha, the same a quarter of a cycle late, the same at once, and another; each in noise."""
    rng = np.random.default_rng(0)
    sos = signal.butter(4, (9, 11), "bandpass", fs=RATE, output="sos")
    one, other = signal.sosfiltfilt(sos, rng.normal(size=(2, seconds * RATE)))
    return np.array([one, np.roll(one, 3), one, other]) + 0.1 * rng.normal(size=(4, seconds * RATE))


def test_phase_lag_index_agrees_with_mne_connectivity():
    from mne.time_frequency import tfr_array_morlet

    data = rhythms(60)
    with warnings.catch_warnings(action="ignore"):
        from mne_connectivity import spectral_connectivity_time

        theirs = spectral_connectivity_time(
            data[None], [10.0], "pli", sfreq=RATE, mode="cwt_morlet", verbose="error"
        )
    theirs = theirs.get_data("dense")[0, :, :, 0].T[np.triu_indices(4, 1)]
    analytic = tfr_array_morlet(data[None], RATE, [10.0], verbose="error")[0, :, 0].T
    assert np.abs(mean_lead(analytic)) == pytest.approx(theirs, abs=1e-3)
    # The decoders' way differs in its filter, and goes by short segments.
    masks = band_masks([(8, 12)], 2 * RATE, RATE)
    ours = np.abs(
        np.mean(
            [band_leads(data.T[s * RATE : (s + 2) * RATE], masks)[0] for s in range(59)], axis=0
        )
    )
    assert ours == pytest.approx(theirs, abs=0.06)
    assert ours[0] > 0.85 and ours[1] < 0.15


def weighted_by_networkx(graph):
    paths = nx.all_pairs_dijkstra_path_length(graph, weight=lambda a, b, edge: 1 / edge["weight"])
    return sum(1 / d for _, row in paths for d in row.values() if d) / max(
        len(graph) * (len(graph) - 1), 1
    )


@pytest.mark.parametrize("density", [0.05, 0.2, 0.4])
def test_efficiency_agrees_with_networkx(density):
    pairs = np.random.default_rng(1).random(190)
    weights = strongest_edges(pairs, density)
    graph = nx.from_numpy_array(weights)
    binary = (weights > 0).astype(float)
    assert nx.density(graph) == pytest.approx(density, abs=0.003) and weights.max() == pairs.max()
    assert global_efficiency(binary) == pytest.approx(nx.global_efficiency(graph))
    assert local_efficiency(binary) == pytest.approx(nx.local_efficiency(graph))
    assert global_efficiency(weights) == pytest.approx(weighted_by_networkx(graph))
    around = [weighted_by_networkx(graph.subgraph(graph[node])) for node in graph]
    assert local_efficiency(weights) == pytest.approx(np.mean(around))


def test_elimination_keeps_one_of_a_group_that_shares_its_weight(monkeypatch):
    rng = np.random.default_rng(2)
    is_member = np.arange(200) % 2 == 1
    group = (is_member + 0.5 * rng.normal(size=200))[:, None] + 0.001 * rng.normal(size=(200, 150))
    features = stats.zscore(np.hstack([group, rng.normal(size=(200, 250))]))
    ranking = elimination.rfe_cbr(features, is_member)
    assert sorted(ranking) == list(range(400)) and ranking[0] < 150
    monkeypatch.setattr(elimination, "_STRONG_CORRELATION", 2.0)
    assert elimination.rfe_cbr(features, is_member)[0] >= 150


def test_selection_finds_each_class_its_feature():
    rows = np.arange(90)
    features = np.random.default_rng(3).normal(size=(90, 100)) + 4 * np.eye(100)[rows % 3]
    chosen = elimination.select(stats.zscore(features), rows % 3, [(rows < 60, rows >= 60)])
    assert {0, 1, 2} <= set(chosen) and len(chosen) <= 30


@pytest.mark.parametrize(
    ("n_runs", "n_blocks", "n_folds"), [(1, 2, 0), (1, 4, 2), (2, 12, 3), (6, 12, 3)]
)
def test_inner_folds_part_no_block(n_runs, n_blocks, n_folds):
    blocks = np.repeat(np.arange(n_blocks), 4)
    runs = blocks * n_runs // n_blocks
    folds = inner_folds(
        StateExamples(np.zeros((len(blocks), 1)), blocks % 2, runs, blocks, ("low", "high"))
    )
    groups = runs if n_runs > 2 else blocks
    assert len(folds) == n_folds and all(
        set(groups[fitted]).isdisjoint(groups[tested]) for fitted, tested in folds
    )


def test_anova_of_two_levels_is_a_paired_t_test():
    values = np.random.default_rng(4).normal(size=(9, 2, 2))
    contrasts = [
        np.diff(values.mean(axis=2)),
        np.diff(values.mean(axis=1)),
        np.diff(np.diff(values)[..., 0]),
    ]
    contrasts.append(np.diff(values[..., 0]))
    for effect, contrast in zip(anova(values) + anova(values[..., :1]), contrasts, strict=True):
        test = stats.ttest_1samp(contrast.ravel(), 0)
        assert (effect.f, effect.p) == pytest.approx((test.statistic**2, test.pvalue))


def test_post_hoc_tests_pay_for_their_number():
    values = np.random.default_rng(5).normal(size=(9, 3)) + np.arange(3)
    test = stats.ttest_rel(values[:, 2], values[:, 0])
    assert post_hoc(values)[0, 2] == pytest.approx((test.statistic, 3 * test.pvalue))
