"""A long feedback run with the console open: is anything lost, does memory grow, does it slow?

xvfb-run python -m scripts.endure.hours virtual [HOURS]
    The simulator, fast-forwarded; 8 hours.
xvfb-run python -m scripts.endure.hours real [HOURS]
    64 channels × 1 kHz over loopback LSL; half an hour.
python -m scripts.endure.hours troubles [HOURS]
    Without the console: electrodes fail and the sender stalls, fast-forwarded; an hour.
"""

import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from drivers.files.reading import read_recording
from drivers.files.xdf import chunks as xdf_format
from drivers.files.xdf.run import RunFile, run_header
from drivers.markers import Event, Marker
from drivers.streams import Chunk, StreamInfo
from scripts.console_driver import enter, open_console, wait
from scripts.endure.troubles import endure_troubles
from scripts.measuring import BLOCK_S, cost_of, stolen_percent

_COUNTER_WRAP = 2**20  # keeps the sample counter exact in 32-bit floats
_N_PARTS = 6


def send(path: str) -> None:
    """Serves a recording in a loop, with a sample counter and a numbered marker each second."""
    from drivers.clock import LslClock
    from drivers.devices.lsl_out import LslServer

    recording = read_recording(path)
    clock = LslClock()
    info = recording.info
    samples = recording.load().samples
    counted = StreamInfo("endure", info.rate, (*info.channels, "Counter"), (*info.types, "misc"))
    server = LslServer("endure", counted)
    start = clock.now()
    block = round(BLOCK_S * info.rate)
    for step in range(10**9):
        indices = np.arange(step * block, (step + 1) * block)
        times = start + indices / info.rate
        clock.sleep(times[-1] - clock.now())
        if step % 25 == 0:
            server.send_events([Event(times[0], Marker("tick", str(step // 25)))])
        values = np.column_stack([samples[indices % len(samples)], indices % _COUNTER_WRAP])
        server.send_signal(Chunk(values, times))


def processor_s(process: psutil.Process) -> float:
    times = process.cpu_times()
    return times.user + times.system


def watch(console: Any, seconds: float) -> None:
    """Runs until that much is recorded, and prints memory and pace for each sixth."""
    run = console.page("Run")
    console_process = psutil.Process()
    statuses = []

    def keep_status(update: Any) -> None:
        if update.status:
            statuses.append(update.status)

    def has_reached(goal_s: float) -> bool:
        return statuses[-1].seconds >= goal_s or not console.state.running

    console.state.updated.connect(keep_status)
    run.start.click()
    wait(120, lambda: statuses)
    children = console_process.children()
    (session_process,) = [c for c in children if "--multiprocessing-fork" in c.cmdline()]
    for part in range(1, _N_PARTS + 1):
        del statuses[:-1]
        began = statuses[-1].seconds
        used = processor_s(session_process)
        stolen_percent()
        wait(3600, partial(has_reached, part * seconds / _N_PARTS))
        reached = statuses[-1].seconds
        cost_ms = 1000 * (processor_s(session_process) - used) / (reached - began)
        line = (
            f"To {reached / 60:.0f} min: run {session_process.memory_info().rss / 1e6:.0f} MB, "
            f"console {console_process.memory_info().rss / 1e6:.0f} MB, "
            f"{cost_ms:.1f} ms of processor time a second, {stolen_percent():.1f}% stolen"
        )
        if not console.state.running.request.unpaced:
            latencies = [status.latency_s for status in statuses if status.latency_s is not None]
            line += f", median latency {1000 * np.median(latencies):.2f} ms"
        print(line, flush=True)
    run.stop.click()
    wait(120, run.report.isEnabled)


def audit(path: Path) -> None:
    """Prints what the recording lacks, by the sender's counter or else by the time stamps."""
    recording = read_recording(path)
    has_counter = "Counter" in recording.info.channels
    n_missing = 0
    last = None
    for chunk in recording.chunks():
        counter = chunk.samples[:, -1] if has_counter else chunk.times * recording.info.rate
        numbers = np.round(counter).astype(int)
        if last is None:
            last = numbers[0] - 1
        skipped = (np.diff(numbers, prepend=last) - 1) % _COUNTER_WRAP
        n_missing += int(skipped.sum())
        last = numbers[-1]
    stored = RunFile(path, run_header(path) or {})
    texts = [text for _, (text,) in stored.rows(xdf_format.SOURCE_MARKERS)]
    ticks = [int(text.removeprefix("tick/")) for text in texts if text.startswith("tick/")]
    kinds = Counter(event.marker.kind for event in recording.events)
    n_decided = sum(row[2] == "trial" for _, row in stored.rows(xdf_format.DECISIONS))
    print(f"{recording.n_samples:,} samples, {n_missing} missing.")
    print(f"{kinds['cue']} cues, {kinds['end']} ends, {kinds['void']} void, {n_decided} decided.")
    if ticks:
        n_sent = ticks[-1] - ticks[0] + 1
        print(f"{len(ticks)} of the sender's markers, {n_sent - len(ticks)} missing.")


def main(virtual: bool, hours: float) -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        if virtual:
            source = {"montage": "dry6", "rate_hz": 250}
        else:
            source = {"montage": "cap64", "rate_hz": 1000}
        words = [f"--set={key}={value}" for key, value in {**source, "n_trials": 20}.items()]
        words += ["--source=sim", "--participant=p", "--unpaced"]
        cost_of("run", "cue", "--root", folder / "first", *words)
        calibration = next(folder.rglob("*.xdf"))
        cost_of("train", "motor", calibration, "-o", folder / "m.bci")
        console = stack.enter_context(open_console(folder, "sim"))
        if not virtual:
            line = [sys.executable, "-m", "scripts.endure.hours", "send", str(calibration)]
            sender = stack.enter_context(subprocess.Popen(line))
            stack.callback(sender.terminate)
        console.state.connect_to([("sim", source) if virtual else ("lsl:endure", {"wait_s": 60})])
        wait(90, lambda: console.state.info)
        console.go("Run")
        setup = console.page("Run").setup
        setup.paradigm.setCurrentText("cue" if virtual else "cursor")
        setup.model.choose(folder / "m.bci")
        setup.unpaced.setChecked(virtual)
        enter(setup.form, n_trials=10_000, intro_s=0)
        began = time.monotonic()
        watch(console, 3600 * hours)
        result = console.page("Run").result
        minutes = (time.monotonic() - began) / 60
        print(f"It took {minutes:.1f} min; {result.content['n_late_frames']} frames were late.")
        audit(result.recording)


if __name__ == "__main__":
    if sys.argv[1] == "send":
        send(sys.argv[2])
    elif sys.argv[1] == "troubles":
        with tempfile.TemporaryDirectory() as scratch:
            has_held = endure_troubles(Path(scratch), float(sys.argv[2]) if sys.argv[2:] else 1)
        sys.exit(None if has_held else "Not all checks held.")
    else:
        is_virtual = sys.argv[1] == "virtual"
        default_hours = 8 if is_virtual else 0.5
        main(is_virtual, float(sys.argv[2]) if len(sys.argv) > 2 else default_hours)
