"""Whether decoding waits for the screen, with a simulated monitor (Linux; needs Xvfb and gcc).

A `cue` run with feedback takes 64 channels × 1 kHz over loopback LSL, and is timed from the push of
a block to its answer on `bci-output`. Runs without a window alternate with runs in which one
OpenGL call waits for the monitor; `locked` makes that call through PyQt5, for comparison.

python -m scripts.bench.screen [SECONDS] [ROUNDS] [CASE ...]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from scripts.loopback import confine_lsl

confine_lsl()
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pylsl

from drivers.devices.lsl_out import number_outlet
from drivers.files.reading import read_recording
from drivers.streams import Array, StreamInfo
from scripts.measuring import BCI, BLOCK_S, cost_of, montage_of, simulate

CASES = ("headless", "swap@60", "finish@60", "draw@60", "current@60", "swap@120", "swap@144")
CASES += ("locked@60",)
WARM_UP_BLOCKS = 50
THROUGH_PYQT = "from bci_app.gui import unlocked; unlocked.functions = dict; "
# Xvfb states 60 Hz whatever the simulated monitor's rate, and a faster pace would be distrusted.
AT_ANY_RATE = (
    "from bci_app.cli.main import main; "
    "from bci_app.gui.participant import ParticipantWindow; "
    "ParticipantWindow._highest_hz = lambda self: float('inf'); main()"
)


@contextmanager
def virtual_monitor(folder: Path) -> Iterator[dict[str, str]]:
    """The environment for a process. The display is small, as the processor draws its pictures."""
    shim = folder / "monitor_shim.so"
    source = Path(__file__).with_name("monitor_shim.c")
    subprocess.run(["gcc", "-shared", "-fPIC", "-O2", "-o", shim, source, "-ldl"], check=True)
    line = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "160x90x24"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            display = f":{int(server.stdout.readline())}"
            environment = {"DISPLAY": display, "QT_QPA_PLATFORM": "xcb", "LD_PRELOAD": str(shim)}
            yield environment | {"LP_NUM_THREADS": "0"}  # Mesa draws on the calling thread
        finally:
            server.terminate()


def time_answers(info: StreamInfo, samples: Array, seconds: float, run: subprocess.Popen) -> list:
    """Pushes `samples`, (n_times, n_channels), until the run ends. Returns seconds to answers."""
    block = round(BLOCK_S * info.rate)
    outlet = number_outlet("bench", "EEG", info.rate, info.described())
    while not (found := pylsl.resolve_byprop("name", "bci-output", timeout=1)):
        if run.poll() is not None:
            return []
    inlet = pylsl.StreamInlet(found[0])
    inlet.open_stream(10)
    delays = []
    began = time.perf_counter()
    i = 0
    while run.poll() is None:
        time.sleep(max(began + i * BLOCK_S - time.perf_counter(), 0))
        inlet.flush()
        start = i * block % (len(samples) - block)
        pushed = time.perf_counter()
        outlet.push_chunk(samples[start : start + block])
        is_timed = i >= WARM_UP_BLOCKS and len(delays) < seconds / BLOCK_S
        answer, _ = inlet.pull_sample(0.035)
        if is_timed and (answer is not None or delays):  # unanswered, it counts as 35 ms
            delays.append(time.perf_counter() - pushed)
        i += 1
    return delays


def start_run(case: str, root: Path, monitor: dict[str, str], seconds: float) -> subprocess.Popen:
    call, _, rate_hz = case.partition("@")
    code = THROUGH_PYQT + AT_ANY_RATE if call == "locked" else AT_ANY_RATE
    program = BCI if call == "headless" else [sys.executable, "-c", code]
    words = ["run", "cue", "--source=lsl:bench", f"--model={root / 'm.bci'}", "--participant=b"]
    words += [f"--root={root}", f"--seconds={seconds + 4}", "--set=intro_s=1", "--set=wait_s=60"]
    environment = os.environ | {"BCI_HOME": str(root), "OPENBLAS_NUM_THREADS": "1"}
    if call == "headless":
        words.append("--headless")
    else:
        blocking = "swap" if call == "locked" else call
        environment |= monitor | {"SHIM_HZ": rate_hz, "SHIM_BLOCKS": blocking}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([*program, *words, "--json"], env=environment, text=True, **pipes)


def compare(root: Path, monitor: dict[str, str], seconds: float, rounds: int, cases: list) -> None:
    values = {"n_trials": 14, "cue_s": 1.5, "rest_s": (0.3, 0.4), "intro_s": 1}
    path = simulate(root, "cue", montage=montage_of(64), rate_hz=1000, **values)
    cost_of("train", "csp", path, "-o", root / "m.bci", "--set=band_hz=8,30", "--set=reject=false")
    recording = read_recording(path)
    samples = recording.load().samples
    delays = {case: [] for case in cases}
    for _ in range(rounds):
        for case in cases:
            run = start_run(case, root, monitor, seconds)
            measured = time_answers(recording.info, samples, seconds, run)
            output, errors = run.communicate()
            if run.returncode or "ertical sync:" in errors or "sync has been lost" in errors:
                print(
                    f"{case}: left out, as it failed or ran without vertical sync.\n{errors[-200:]}"
                )
                continue
            delays[case] += measured
            result = json.loads(output)
            about = json.loads(Path(result["recording"]).with_name("run.json").read_text())
            late = f"{result['n_late_frames']} of {result['n_frames']} frames late"
            print(f"{case}: {1 / about['frame_s']:.1f} Hz, {late}", flush=True)
    for case, measured in delays.items():
        if measured:
            median, high, tail = np.percentile(measured, [50, 95, 99]) * 1000
            print(f"{case:11} median {median:.2f} ms, 95th {high:.2f}, 99th percentile {tail:.2f}")


if __name__ == "__main__":
    seconds = float(sys.argv[1]) if len(sys.argv) > 1 else 10
    rounds = int(sys.argv[2]) if len(sys.argv) > 2 else 2
    with tempfile.TemporaryDirectory() as folder, virtual_monitor(Path(folder)) as monitor:
        compare(Path(folder), monitor, seconds, rounds, sys.argv[3:] or list(CASES))
