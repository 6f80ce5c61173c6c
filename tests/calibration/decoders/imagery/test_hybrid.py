import json
from dataclasses import replace
from xml.etree import ElementTree

import mne
import numpy as np
import pytest

from bci_app.live.run import RunRequest, perform
from bci_app.live.screen import NoScreen
from calibration.decoders.imagery.hybrid import DECODER, HybridDecoderSettings
from calibration.decoders.imagery.nirs.classifiers import Optodes
from calibration.decoders.imagery.nirs.fusion import FittedFusion
from calibration.dsp.beer_lambert import channels_of, optode_pairs, unmixing
from calibration.online.playback import decisions_of
from calibration.scoring.blocks import chronological_blocks
from calibration.training.pipeline import Job
from drivers.channels.description import describe_stream
from drivers.channels.labels import find_channels
from drivers.errors import UserError
from drivers.files.reading import read_recording
from drivers.files.recording import Recording
from drivers.senders.header import described_channels
from drivers.simulation.haemodynamics import Haemodynamics
from tests.simulated import CASES, live_rows, replayed_rows


def feedback(lab, root, sources=("sim", "sim:nirs"), **values):
    values = {**{k: v for k, v in CASES["hybrid"].feedback.items() if "." not in k}, **values}
    model = lab.model_file("hybrid")
    return perform(
        RunRequest("hybrid", sources, "s", root, model=model, values=values, seed=5, unpaced=True),
        NoScreen(),
    )


def changed(nirs, change):
    samples, times = nirs.load()
    change(samples)
    return Recording.from_arrays(nirs.info, samples, [], times)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "factors"), [("2021-10-01_002", (7.15, 5.98)), ("neuro_run01", (7.15, 6.24))]
)
def test_beer_lambert_agrees_with_mne(data, name, factors):
    path = data / "formats" / f"{name}.snirf"
    recording = read_recording(path)
    nirs = mne.preprocessing.nirs
    theirs = nirs.beer_lambert_law(nirs.optical_density(mne.io.read_raw(path)), factors)
    pairs = optode_pairs(recording.info)
    light = recording.load().samples[:, find_channels(channels_of(pairs), recording.info)]
    ours = -np.log(light / light.mean(axis=0)) @ unmixing(pairs, recording.distances_m)
    expected = (
        1e6 * theirs.get_data([f"{pair} {kind}" for kind in ("hbo", "hbr") for pair in pairs]).T
    )
    np.testing.assert_allclose(ours, expected, rtol=3e-4, atol=1e-6)  # MNE rounds ln 10 to 2.303


def test_eeg_answers_at_once_and_fusion_when_the_window_closes(lab):
    model = lab.model("hybrid")
    recording = read_recording(lab.feedback("hybrid").recording)
    decisions = decisions_of(recording, model)
    end_s = max(model.parameters[f"{k}_end_s"] for k in ("hbo", "hbr"))
    for kind, due_s in (("eeg", 4.0), ("trial", end_s)):
        delays = [d.time - d.onset for d in decisions if d.kind == kind]
        assert delays == pytest.approx([due_s] * CASES["hybrid"].feedback["n_trials"], abs=0.25)


def test_replay_is_exact_when_nirs_is_late_and_then_stops(lab, tmp_path, monkeypatch, caplog):
    lab.model("hybrid")
    take = Haemodynamics._take
    monkeypatch.setattr(
        Haemodynamics,
        "_take",
        lambda self, elapsed: take(self, min(elapsed // 0.9 * 0.9 - 0.1, 36)),
    )
    result = feedback(lab, tmp_path, ("sim", "sim"), **{"source2.signal": "nirs"})
    rows = live_rows(result.recording)
    model = lab.model("hybrid")
    assert replayed_rows(result.recording, model) == rows
    assert sum(row[2] == "trial" for row in rows) == 4 and result.content["results"]["n_fused"] == 2
    assert "NIRS has dropped out" in caplog.text
    recording = read_recording(result.recording)
    punctual = replace(recording, others=(replace(recording.others[0], arrivals=()),))
    assert [decision.row() for decision in decisions_of(punctual, model)] != rows


def test_eeg_carries_on_without_nirs(lab, tmp_path, caplog):
    results = feedback(lab, tmp_path, ("sim",)).content["results"]
    assert results["n_fused"] == 0 and results["n_eeg_correct"] >= 3 and results["accuracy"] >= 0.75
    assert "no NIRS source" in caplog.text


def test_training_without_nirs_says_so(lab):
    model = DECODER.fit(
        Job("hybrid", [lab.calibration("motor").recording]).load(), HybridDecoderSettings()
    )
    assert "EEG alone" in model.notes[-1] and DECODER.runner(model).second is None


def test_blocks_carry_their_nirs(lab):
    (run,) = Job("hybrid", [lab.calibration("hybrid").recording]).load()
    blocks = chronological_blocks(run, DECODER.task)
    parts = [block.recording.others[0].load() for block in blocks]
    whole = run.recording.others[0].load()
    joined = np.vstack([part.samples for part in parts])
    assert len(joined) >= len(whole.times) - 1 and np.array_equal(
        joined, whole.samples[: len(joined)]
    )
    assert all(0 <= part.times[0] < 0.17 for part in parts)


def test_dark_channels_are_left_out_or_refused(lab, caplog):
    recording = read_recording(lab.feedback("hybrid").recording)
    one_dark = changed(recording.others[0], lambda samples: samples[20:, 0].fill(0))
    assert "S1_D1" in Optodes([one_dark]).notes[0] and len(Optodes([one_dark]).pairs) == 7
    all_dark = changed(recording.others[0], lambda samples: samples.fill(-1))
    with pytest.raises(UserError, match="zero or less"):
        Optodes([all_dark])
    for nirs, n_fused in ((one_dark, 4), (all_dark, 0)):
        decisions = decisions_of(replace(recording, others=(nirs,)), lab.model("hybrid"))
        assert [sum(d.kind == kind for d in decisions) for kind in ("trial", "hbo")] == [4, n_fused]
        assert np.isfinite([d.score for d in decisions]).all()
    assert "zero or less on S1_D1 760" in caplog.text


def test_nirs_without_wavelengths_is_refused_before_the_run(bci, tmp_path):
    names = ",".join(f"S{i}_D1" for i in range(16))
    sources = ("--source", "sim", "--source", "sim:nirs", "--set", f"source2.montage={names}")
    error = bci(
        "run", "hybrid", *sources, "--participant", "s", "--root", tmp_path, "--unpaced", fails=True
    )
    assert "two wavelengths" in error and not list(tmp_path.rglob("*.xdf"))


def test_wavelengths_come_from_a_streams_description():
    channels = (
        "<label>C3</label><source>S1</source><detector>D2</detector><wavelen>760.0</wavelen><unit>V</unit>",
        "<label>left 850nm</label><type>nirs_raw</type><wavelength>850</wavelength>",
        "<label>S2_D1 760</label><type>EEG</type>",
        "<label>plain</label>",
    )
    listing = "".join(f"<channel>{channel}</channel>" for channel in channels)
    header = ElementTree.fromstring(
        f"<info><type>NIRS</type><desc><channels>{listing}</channels></desc></info>"
    )
    info, factors = describe_stream("n", 10, 4, described_channels(header), "float32", "V")
    assert info.channels == ("S1_D2 760", "left 850", "S2_D1 760", "plain") and factors == [1] * 4
    assert {entry[1:] for entry in info.described()} == {("", "NIRS")}


def test_a_pair_ignores_the_other_chromophore():
    labels = np.arange(60) % 2
    scores = np.random.default_rng(0).normal(size=(60, 3)) + 2 * labels[:, None]
    fusion = FittedFusion.fit(np.eye(2), scores, labels, "eeg+hbr")
    assert np.sign(fusion.pair_weights[..., 0]).tolist() == [[1, 1, 0], [1, 0, 1]]
    assert np.array_equal(fusion.meta_weights, fusion.pair_weights[1])


def test_complementarity(lab, bci, tmp_path):
    path = lab.calibration("hybrid").recording
    found = json.loads(
        bci("analyse", "complementarity", path, "-o", tmp_path / "page.html", "--json")
    )
    assert found["n_trials"] >= 36 and min(found["accuracy"].values()) > 0.7
    assert {"eeg+hbo", "eeg+hbr"} < set(found["accuracy"])
    assert 0 < found["hbo"]["bits_shared_with_eeg"] <= 1
