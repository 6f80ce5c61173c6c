import ctypes
import json
import sys
from dataclasses import replace

import mne
import numpy as np
import pytest
from click.testing import CliRunner
from scipy import signal, special

from bci_app.cli import models
from bci_app.reports.report import write_report
from calibration.decoder import Answer, PeopleSettings
from calibration.decoders import DECODERS
from calibration.decoders.imagery.ensemble import GATES
from calibration.decoders.imagery.library.fitting import Library, condense
from calibration.decoders.imagery.library.gates import LEARNT
from calibration.dsp.mixed_effects import fit_linear, fit_logistic
from calibration.online.playback import decisions_of
from calibration.task import Outcome
from calibration.training.parallel_fitting import by_person
from calibration.training.pipeline import Job, evaluate, train
from drivers.errors import UserError
from drivers.files.reading import read_recording

SITES = ("C3", "C4", "Cz", "Pz", "Fz")
HERE = {"n_jobs": 1}


def person(root, number, sites=SITES, rate=100, cues=("left", "right"), gain=1.0):
    """Twenty trials, in which a cue damps the rhythm on the other side. `gain` is C3's."""
    rng = np.random.default_rng(number)
    samples = rng.standard_normal((len(sites), 64 * rate))
    labels = rng.permutation(20) % 2
    onsets = range(3, 63, 3)
    rhythms = 5 * signal.sosfilt(
        signal.butter(2, (9, 13), "bandpass", fs=rate, output="sos"), samples[:2]
    )
    for label, onset in zip(labels, onsets, strict=True):
        rhythms[1 - label, onset * rate : (onset + 2) * rate] *= 0.3
    samples[:2] += rhythms
    samples[0] *= gain
    raw = mne.io.RawArray(
        1e-5 * samples, mne.create_info(list(sites), rate, "eeg"), verbose="error"
    )
    raw.set_annotations(mne.Annotations(onsets, 2, [f"cue/{cues[label]}" for label in labels]))
    (root / f"p{number}").mkdir()
    raw.save(path := root / f"p{number}" / "run_raw.fif", verbose="error")
    return path


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    root = tmp_path_factory.mktemp("library")
    return [person(root, number) for number in range(3)]


@pytest.fixture(scope="module")
def people(files):
    jobs = {path.parent.name: Job("zero-training", [path]) for path in files}
    return {name: condense(job.load(), job.settings()["decoder"]) for name, job in jobs.items()}


@pytest.fixture(scope="module")
def library(files):
    return train(Job("zero-training", files, HERE))


def fitted(people, names, **values):
    settings = DECODERS["zero-training"].settings(**{"gate": "mixed", **values})
    model = Library(people, settings)(names)
    return replace(model, decoder="zero-training", settings=settings.model_dump(mode="json"))


def accuracy(model, path):
    recording = Job(model.decoder, []).read(path, None)
    return (
        DECODERS[model.decoder]
        .task.score([Outcome(recording, model, decisions_of(recording, model))])
        .metrics["accuracy"]
    )


def test_the_fixed_gates():
    outputs = np.array([[1.0], [2.0], [-9.0]])
    assert {name: gate(outputs)[0] for name, gate in GATES.items()} == pytest.approx(
        {"mean": -2, "median": 1, "max": -9, "majority": np.log(2.5 / 1.5)}
    )
    outputs = np.array([[1.0, 0, 0], [2, 0, 0], [0, 0, 9]])
    assert [
        Answer.from_scores("trial", "abc", gate(outputs)).label for gate in GATES.values()
    ] == list("caca")


def test_the_ensembles_gate_can_change_after_training(lab):
    recording = read_recording(lab.feedback("ensemble").recording)
    model = lab.model("ensemble")
    voted = decisions_of(recording, DECODERS["ensemble"].adjusted(model, {"gate": "majority"}))
    assert 1 < len({d.outputs for d in voted if d.kind == "window"}) <= 10


def test_the_mixed_model_finds_the_slope_that_group_biases_hide():
    """The thesis's toy: 0.504 against 0.048."""
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(5), 40)
    biases = np.arange(-2.0, 3)
    x = rng.normal(-1.95 * biases[groups], 1)
    y = 0.5 * x + biases[groups] + rng.normal(0, 0.2, 200)
    found = fit_linear(x[:, None], y, groups)
    assert found.weights[0] == pytest.approx(0.5, abs=0.04) and abs(np.polyfit(x, y, 1)[0]) < 0.1
    assert found.biases == pytest.approx(biases, abs=0.2) and found.within == pytest.approx(
        0.04, rel=0.3
    )


def test_the_logistic_mixed_model_is_sparse_and_sees_through_biases():
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(5), 400)
    biases = np.arange(-2.0, 3)
    x = rng.standard_normal((2000, 12))
    x[:, 0] -= biases[groups]
    found = fit_logistic(
        x, (rng.random(2000) < special.expit(x[:, 0] + biases[groups])).astype(int), groups
    )
    assert found.weights[0] == pytest.approx(1, abs=0.25) and np.count_nonzero(found.weights) <= 3
    assert found.biases == pytest.approx(biases, abs=0.6)


@pytest.mark.parametrize("gate", [*LEARNT, "mean", "knn", "laplacian", "band-power"])
def test_each_gate_decodes_a_newcomer(people, tmp_path, gate):
    assert accuracy(fitted(people, list(people), gate=gate), person(tmp_path, 9)) >= 0.8


def test_the_running_bias_absorbs_an_electrodes_higher_gain(people, tmp_path):
    path = person(tmp_path, 9, gain=6)
    fixed, running = (
        fitted(people, list(people), gate="band-power", adaptation_s=s) for s in (0, 100)
    )
    assert accuracy(fixed, path) <= 0.6 and accuracy(running, path) >= 0.9


def test_nothing_of_the_person_left_out_is_in_the_model(people):
    without = fitted({name: people[name] for name in ("p0", "p2")}, ["p0", "p2"])
    for name, array in fitted(people, ["p0", "p2"]).arrays.items():
        np.testing.assert_allclose(array, without.arrays[name], rtol=1e-3, atol=1e-4)


def test_folders_are_people_in_one_evaluation(files):
    words = ["zero-training", *(str(path.parent) for path in files), "--set", "n_jobs=1", "--json"]
    found = json.loads(CliRunner().invoke(models.evaluate, words).stdout)
    assert [fold["name"] for fold in found["folds"]] == ["p0", "p1", "p2"]
    assert found["mean_over_people"]["accuracy"] >= 0.9


def test_folds_of_people_and_the_shuffled_control(files, tmp_path):
    found = evaluate(
        Job(
            "zero-training",
            [*files, person(tmp_path, 3)],
            {**HERE, "n_folds": 2},
            shuffle_labels=True,
        )
    )
    trained_on = [outcome.model.parameters["people"] for outcome in found.outcomes]
    assert trained_on == [["p2", "p3"], ["p2", "p3"], ["p0", "p1"], ["p0", "p1"]]
    assert not found.pooled.usable


def test_who_a_file_is_of(files, tmp_path):
    plain = read_recording(files[0])
    paths = [
        tmp_path / name for name in ("sub-a/ses-1/x", "sub-a/ses-2/x", "sub-b/x", "c/x", "c/y")
    ]
    recordings = [plain, plain, replace(plain, run={"participant": "a"}), plain, plain]
    assert by_person(paths, recordings, PeopleSettings()) == {"sub-a": [0, 1, 2], "c": [3, 4]}
    assert list(by_person(paths, recordings, PeopleSettings(people="files")).values()) == [
        [i] for i in range(5)
    ]


def test_the_default_decodes_a_newcomer_on_the_motor_strip(library, tmp_path):
    assert "Fz" not in library.channels
    assert accuracy(library, person(tmp_path, 9)) >= 0.9


def test_the_maps_show_the_motor_channels(people, tmp_path):
    library = fitted(people, list(people))
    response = library.arrays["response_map"]
    assert (library.channels[response.argmin()], library.channels[response.argmax()]) == (
        "C3",
        "C4",
    )
    library.save(tmp_path / "m.bci")
    assert "red speaks for right" in write_report(
        tmp_path / "m.bci", tmp_path / "m.html"
    ).read_text("utf-8")


def test_uses_what_people_have_in_common(files, tmp_path, caplog):
    model = train(Job("zero-training", [files[0], person(tmp_path, 5, SITES[:4], 128)], HERE))
    assert (
        (model.channels, model.rate) == (SITES[:3], 100)
        and "Fz" in caplog.text
        and "lowest" in caplog.text
    )
    assert "two to learn from" in model.validation["verdict"]


def test_refuses_one_person_or_a_missing_class(files, tmp_path):
    with pytest.raises(UserError, match="every recording is of p0"):
        train(Job("zero-training", files[:1], HERE))
    with pytest.raises(UserError, match="p5: Too few trials: 20 left"):
        train(Job("zero-training", [files[0], person(tmp_path, 5, cues=("left", "left"))], HERE))
    with pytest.raises(UserError, match="p6 has the cues"):
        train(Job("zero-training", [files[0], person(tmp_path, 6, cues=("left", "foot"))], HERE))


def test_several_cores_build_the_same_library(files, library):
    shares = []
    model = train(
        Job("zero-training", files, {"n_jobs": 2}), lambda done, total: shares.append(done / total)
    )
    assert model.to_bytes() == library.to_bytes() and shares == sorted(shares) and shares[-1] == 1


@pytest.mark.skipif(
    sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version"),
    reason="Dask waits for Windows' coarse clock to repeat a time, which Wine's never does",
)
def test_builds_on_a_dask_cluster(files, library):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    # The scheduler's HTTP status port cannot be turned off.
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, scheduler_kwargs=quiet, **local
    ) as cluster:
        model = train(Job("zero-training", files, {"cluster": cluster.scheduler_address}))
        assert cluster.workers[0].state.executed_count >= len(files)
    assert model.to_bytes() == library.to_bytes()
