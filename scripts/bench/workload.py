"""Processor time of a workload update on 62 simulated channels, and of nested selection on noise.

python -m scripts.bench.workload [updates] [selection]
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from calibration.decoders.workload import pli_svm
from calibration.decoders.workload.method import StateExamples
from calibration.decoders.workload.segments import StateSettings
from calibration.training.pipeline import Job
from calibration.training.validation import fit_model
from drivers.channels.montages import MONTAGES
from scripts.measuring import simulate, step_times

TARGETS_MS = {"workload": 20, "pli-svm": 20, "flight": 200}
N_PEOPLE = 40
N_BLOCKS = 8
N_FEATURES = 7812


def updates() -> None:
    montage = ",".join(site for site in MONTAGES["cap64"].split() if site not in ("P9", "P10"))
    with tempfile.TemporaryDirectory() as folder:
        recording = simulate(
            Path(folder), "nback", montage=montage, rate_hz=256, n_blocks=4, block_s=30, intro_s=1
        )
        for name, target in TARGETS_MS.items():
            job = Job(name, [recording], {"needs_baseline": False})
            path = Path(folder) / f"{name}.bci"
            model = fit_model(name, job.load(), job.settings()["decoder"])
            model.save(path)
            times = step_times(recording, path, "window")
            print(
                f"{name}, {len(model.channels)} channels: {times} (target {target} ms)", flush=True
            )


def peak_memory() -> str:
    if sys.platform == "win32":
        return "not measured"
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    per_megabyte = 1e6 if sys.platform == "darwin" else 1e3  # macOS counts bytes, Linux kilobytes
    return f"{peak / per_megabyte:.0f} MB"


def selection() -> None:
    """Leaves out each person in turn; the others give the ranking and the number of features."""
    rows = np.arange(N_PEOPLE * N_BLOCKS)
    noise = np.random.default_rng(0).normal(size=(len(rows), N_FEATURES))
    labels = rows % 2
    people = rows // N_BLOCKS
    everyone = StateExamples(noise, labels, people, rows, ("low", "high"))
    began = time.process_time()
    n_right = 0
    for person in range(N_PEOPLE):
        rest = people != person
        others = replace(
            everyone,
            features=noise[rest],
            labels=labels[rest],
            runs=people[rest],
            blocks=rows[rest],
        )
        classifier = pli_svm.fit(others, StateSettings())
        for row in rows[~rest]:
            n_right += (classifier.scores(noise[row])[0] > 0) == labels[row]
    print(
        f"Nested selection on {len(rows)} × {N_FEATURES} noise, {N_PEOPLE} outer folds: "
        f"{time.process_time() - began:.0f} s, "
        f"peak memory {peak_memory()} (targets 180 s, 2000 MB); "
        f"accuracy {n_right / len(rows):.3f}"
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        for part in (selection, updates):
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                part()
