import mne
import numpy as np
import pytest

from calibration.decoders import DECODERS
from calibration.dsp.interval_choice import best_intervals, signed_r2
from calibration.dsp.ssd import joint_csp, median_csp, ssd
from calibration.online.playback import decisions_of
from calibration.task import Outcome
from calibration.training.pipeline import Job, train
from calibration.training.validation import fit_model
from drivers.errors import UserError
from drivers.files.reading import read_recording


def test_ssd_agrees_with_mne():
    rng = np.random.default_rng(0)
    rate = 100.0
    sources = rng.standard_normal((6, 6000))
    sources[0] += 2 * np.sin(2 * np.pi * 11 * np.arange(6000) / rate)
    data = rng.standard_normal((6, 6)) @ sources
    edges = {"l_trans_bandwidth": 1, "h_trans_bandwidth": 1}
    inner = {"l_freq": 8, "h_freq": 14, **edges}
    outer = {"l_freq": 6, "h_freq": 16, **edges}
    with mne.use_log_level("error"):
        theirs = mne.decoding.SSD(
            mne.create_info(6, rate, "eeg"), inner, outer, sort_by_spectral_ratio=False
        ).fit(data)
        inside, around = (mne.filter.filter_data(data, rate, **band) for band in (inner, outer))
    filters, ratios = ssd(np.cov(inside), np.cov(around - inside))
    assert ratios == pytest.approx(theirs.evals_, rel=1e-3)
    for ours, other in zip(filters.T, theirs.filters_, strict=True):
        assert abs(ours @ other) / np.linalg.norm(ours) / np.linalg.norm(other) > 0.9999


def test_ssd_drops_what_a_common_reference_emptied():
    inside, beside = np.random.default_rng(0).standard_normal((2, 5, 500))
    filters, _ = ssd(np.cov(inside - inside.mean(axis=0)), np.cov(beside - beside.mean(axis=0)))
    assert filters.shape == (5, 4)


def test_spatial_filters_find_the_sources_that_differ():
    rng = np.random.default_rng(0)
    labels = np.arange(90) % 3
    sources = rng.standard_normal((90, 200, 8))
    mixing = rng.standard_normal((8, 8))
    sources[np.arange(90), :, labels] *= 0.5
    trials = np.array([np.cov((trial @ mixing).T) for trial in sources])
    assert set(np.abs(mixing @ joint_csp(trials, labels, 3)).argmax(axis=0)) == {0, 1, 2}
    pair = labels < 2
    filters = median_csp(trials[pair], labels[pair] == 1, 1)
    assert np.abs(mixing @ filters).argmax(axis=0).tolist() == [1, 0]


def test_intervals_end_where_the_pattern_changes():
    epochs = np.random.default_rng(0).standard_normal((400, 100, 4))
    is_second = np.arange(400) % 2 == 1
    epochs[is_second, 20:35, :2] += 2
    epochs[is_second, 35:60, 2:] -= 2
    assert best_intervals(signed_r2(epochs, is_second), 2, 1) == [(20, 35), (35, 60)]


@pytest.mark.parametrize(
    "values",
    [
        {"classes": "shallow,deep"},
        {"multiclass": "ovr"},
        {"features": "erp"},
        {"features": "spectral"},
        {
            "classifier": "sliding",
            "classes": "nontarget,deep",
            "sliding_train_s": "0.35,0.45",
            "sliding_until_s": 0.8,
        },
        {"classifier": "ridge", "classes": "nontarget,deep"},
        {"classifier": "qda"},
        {"classifier": "qda", "classes": "nontarget,deep"},
        {"classifier": "logistic"},
    ],
    ids=str,
)
def test_each_variant_beats_guessing(lab, values):
    job = Job("depth", lab.training_files("depth"), values)
    model = fit_model("depth", job.load(), job.settings()["decoder"])
    unseen = read_recording(
        lab.run("depth", {**lab.case("depth").calibration, "n_trials": 75}, seed=5).recording
    )
    metrics = (
        DECODERS["depth"].task.score([Outcome(unseen, model, decisions_of(unseen, model))]).metrics
    )
    assert metrics["auc"] > metrics["auc_chance_bound"]


def test_the_eye_control_uses_differences_only(lab):
    model = train(
        Job("depth", lab.training_files("depth"), {"features": "eog", "channels": "Fp1,F1"})
    )
    assert model.channels == ("Fp1", "F1") and not model.validation["fit_for_feedback"]
    assert np.allclose(model.arrays["derivation"].sum(axis=0), 0)
    assert np.allclose(model.arrays["filters1"].sum(), 0)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"classes": "deep,error"}, "0 error"),
        ({"features": "eog"}, "EOG"),
        ({"features": "eog", "channels": "Fp1,F1,CPz"}, "in pairs"),
        ({"csp_s": "1,3"}, "csp_s"),
    ],
)
def test_refuses(lab, values, message):
    with pytest.raises(UserError, match=message):
        train(Job("depth", lab.training_files("depth"), values))
