"""Zero training, simulated: `accuracy` against own calibration, or a large library's `cost`."""

import argparse
import tempfile
from pathlib import Path

import mne
import numpy as np
from joblib import Parallel, delayed
from scipy import signal

from bci_app.live.run import RunRequest, perform
from bci_app.live.screen import NoScreen
from calibration.training.pipeline import Job, evaluate
from drivers.channels.montages import MONTAGES
from scripts.measuring import cost_of

RATE_HZ = 100
# The synthetic library.
TRIAL_S = 5.25
CUE_S = 3.5
N_CHANNELS = 45
N_TRIALS = 150
# The simulated people.
SITES = "F3,Fz,F4,FC3,FCz,FC4,C5,C3,Cz,C4,C6,CP3,CPz,CP4,P3,P4"


def calibrated(root: Path, person: int, skill: float) -> tuple[Path, float]:
    """A person's recording, and what their own CSP makes of it in chronological blocks."""
    values = {
        "person": person,
        "skill": skill,
        "montage": SITES,
        "rate_hz": RATE_HZ,
        "n_trials": 60,
    }
    request = RunRequest(
        "cue", ["sim"], f"p{person}", root, values=values, seed=person, unpaced=True
    )
    path = perform(request, NoScreen()).recording
    return path, evaluate(Job("csp", [path])).pooled.metrics["accuracy"]


def accuracy(root: Path, gates: list[str]) -> None:
    skills = np.linspace(0.2, 0.8, 20).tolist()
    people = Parallel(-1)(
        delayed(calibrated)(root, person, skill) for person, skill in enumerate(skills)
    )
    paths = [path for path, _ in people]
    own_accuracy = np.mean([own for _, own in people])
    print(f"Simulated, 20 people × 60 trials. Own csp: {own_accuracy:.3f}", flush=True)
    for gate in gates:
        folds = evaluate(Job("zero-training", paths, {"gate": gate})).folds
        mean = np.mean([score.metrics["accuracy"] for score in folds.values()])
        print(f"zero-training, {gate}: {mean:.3f}", flush=True)


def write_person(root: Path, person: int) -> None:
    """Mixed noise, and two rhythms that the cues damp: far quicker than the simulator."""
    rng = np.random.default_rng(person)
    sites = MONTAGES["cap64"].split()
    sites = ["C3", "C4", *[site for site in sites if site not in ("C3", "C4")][: N_CHANNELS - 2]]
    labels = rng.permutation(N_TRIALS) % 2
    onsets = 2 + TRIAL_S * np.arange(N_TRIALS)
    sources = rng.standard_normal((N_CHANNELS, round((onsets[-1] + TRIAL_S) * RATE_HZ)), np.float32)
    mu_band_hz = rng.uniform(9, 12) + np.array([-1.5, 1.5])
    mu = signal.butter(2, mu_band_hz, "bandpass", fs=RATE_HZ, output="sos")
    sources[:2] = 4 * signal.sosfilt(mu, sources[:2])
    for label, onset in zip(labels, onsets, strict=True):
        sources[1 - label, round(onset * RATE_HZ) : round((onset + CUE_S) * RATE_HZ)] *= 0.8
    mixing = np.eye(N_CHANNELS) + 0.1 * rng.standard_normal((N_CHANNELS, N_CHANNELS))
    raw = mne.io.RawArray(
        1e-5 * mixing @ sources, mne.create_info(sites, RATE_HZ, "eeg"), verbose="error"
    )
    raw.set_annotations(mne.Annotations(onsets, CUE_S, np.array(["cue/left", "cue/right"])[labels]))
    (root / f"sub-{person}").mkdir()
    raw.save(root / f"sub-{person}" / "run_raw.fif", verbose="error")


def cost(root: Path, gates: list[str]) -> None:
    for person in range(83):
        write_person(root, person)
    print(f"Synthetic, 83 people × 150 trials, 45 channels at {RATE_HZ} Hz", flush=True)
    for gate in gates:
        model = root / f"{gate}.bci"
        found = cost_of("train", "zero-training", root, "--set", f"gate={gate}", "-o", model)
        print(f"{found.output}{gate}: {found}", flush=True)
        model.unlink()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["accuracy", "cost"])
    parser.add_argument("gates", nargs="*", default=["tangent", "mixed"])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.what == "accuracy":
            accuracy(Path(folder), arguments.gates)
        else:
            cost(Path(folder), arguments.gates)
