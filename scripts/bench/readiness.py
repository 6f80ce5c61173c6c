"""What a step of each readiness decoder costs. All simulated.

The signal is 128 channels × 1 kHz, and the window 2 s.

python -m scripts.bench.readiness
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from calibration.decoders import load_model
from calibration.online.engine import Engine
from drivers.files.reading import read_recording

VARIANTS = [
    ("template", {}),
    ("readiness", {}),
    ("sobi", {"unmixing": "frozen"}),
    ("cbse", {"unmixing": "frozen"}),
    ("sobi", {"unmixing": "per_window"}),
    ("cbse", {"unmixing": "per_window"}),
]
DECODED_S = 40


def decode(model_path: Path, recording_path: Path) -> None:
    """Runs in its own process, which loads nothing for training and reads the signal in pieces."""
    recording = read_recording(recording_path)
    engine = Engine(load_model(model_path), recording.info)
    size = round(engine.step_s * recording.info.rate)
    process = psutil.Process()
    times_ms = []
    peak = 0
    spent = 0.0
    for chunk in recording.chunks():
        while len(chunk.times) and engine.n_fed < DECODED_S * recording.info.rate:
            wanted = size - engine.n_fed % size
            piece = chunk.cut(0, wanted)
            chunk = chunk.cut(wanted)
            began = time.process_time()
            decisions = engine.feed(piece)
            spent += time.process_time() - began
            if decisions:  # a step without a score is cheaper, and does not count
                times_ms.append(1000 * spent)
            if engine.n_fed % size == 0:
                spent = 0.0
                peak = max(peak, process.memory_info().rss)
    median, high = np.percentile(times_ms, [50, 99])
    print(
        f"median {median:.2f} ms, 99th percentile {high:.2f} ms, "
        f"{len(times_ms)} steps, {peak / 1e6:.0f} MB"
    )


def main(root: Path) -> None:
    from threadpoolctl import threadpool_limits

    from calibration.training.pipeline import Job
    from calibration.training.validation import fit_model
    from scripts.measuring import montage_of, simulate

    path = simulate(
        root, "readiness", montage=montage_of(128), rate_hz=1000, n_movements=12, rest_s=20
    )
    runs = Job("template", [path]).load()
    # As `bci` sets them.
    one_thread = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    print(f"Simulated; process time; fitted on {len(runs[0].samples) / runs[0].rate:.0f} s")
    for decoder, values in VARIANTS:
        began = time.process_time()
        with threadpool_limits(1):
            job = Job(decoder, [path], {**values, "window_s": 2})
            model = fit_model(decoder, runs, job.settings()["decoder"])
        model.save(root / "m.bci", overwrite=True)
        fitting = f"{len(model.channels)} channels, fitted in {time.process_time() - began:.1f} s"
        print(decoder, *values.values(), f"({fitting}):", end=" ", flush=True)
        command = [sys.executable, "-m", "scripts.bench.readiness", str(root / "m.bci"), str(path)]
        subprocess.run(command, env=os.environ | one_thread, check=True)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        decode(Path(sys.argv[1]), Path(sys.argv[2]))
    else:
        with tempfile.TemporaryDirectory() as folder:
            main(Path(folder))
