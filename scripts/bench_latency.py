"""Time from pushing a 40 ms block over loopback LSL to receiving its answer on `bci-output`.

python -m scripts.bench_latency [SECONDS]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from scripts.loopback import confine_lsl

confine_lsl()

import pylsl  # noqa: E402

from drivers.devices.lsl_out import number_outlet  # noqa: E402
from drivers.files.reading import read_recording  # noqa: E402
from drivers.files.recording import Recording  # noqa: E402
from scripts.measuring import BCI, cost_of, megabytes, montage_of, simulate  # noqa: E402

WARM_UP_BLOCKS = 75


def measure(command: list[str], recording: Recording, seconds: float) -> str:
    info, samples = recording.info, recording.load().samples
    block = round(0.04 * info.rate)
    outlet = number_outlet("bench", "EEG", info.rate, info.described())
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "bci-output", timeout=60)[0])
        inlet.open_stream(10)
        outlet.wait_for_consumers(10)
        delays, began = [], time.perf_counter()
        for i in range(WARM_UP_BLOCKS + round(seconds / 0.04)):
            time.sleep(max(began + i * block / info.rate - time.perf_counter(), 0))
            if i == WARM_UP_BLOCKS:
                process.cpu_percent()
            inlet.flush()
            start = i * block % (len(samples) - block)
            pushed = time.perf_counter()
            outlet.push_chunk(samples[start : start + block])
            inlet.pull_sample(1.0 if i >= WARM_UP_BLOCKS else 0.02)
            delays.append(time.perf_counter() - pushed)
        median, tail = np.percentile(delays[WARM_UP_BLOCKS:], [50, 99]) * 1000
        load = f"{process.cpu_percent():.1f}% of a core, {megabytes(process):.0f} MB"
        return f"median {median:.2f} ms, 99th percentile {tail:.2f} ms, {load}"
    finally:
        process.terminate()
        process.wait()


def main(seconds: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        path = simulate(root, "cue", montage=montage_of(64), rate_hz=1000, n_trials=80)
        print("Training on 80 trials:", cost_of("train", "csp", path, "-o", root / "m.bci"))
        words = ["decode", "--source", "lsl:bench", "--model", root / "m.bci", "--record", root / "r.xdf"]
        relay = [sys.executable, "-m", "scripts.latency_rivals", "relay", str(path)]
        print("Relay:", measure(relay, read_recording(path), seconds))
        print("bci decode:", measure([*BCI, *map(str, words)], read_recording(path), seconds))


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 30)
