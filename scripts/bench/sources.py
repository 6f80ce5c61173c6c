"""Each source through the loop with recording on: samples lost, and the share of a core used.

python -m scripts.bench.sources [SECONDS] [SOURCE ...]
"""

import itertools
import multiprocessing
import sys
import tempfile
import time
from contextlib import closing
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

from scripts.loopback import confine_lsl

if __name__ == "__main__":  # the sender inherits the session
    confine_lsl()

from bci_app.live.loop.loop import Loop
from bci_app.live.loop.realtime import real_time_tuning
from drivers.clock import LslClock
from drivers.devices import DEVICES, device_of, open_source
from drivers.devices.lsl_out import LslServer
from drivers.devices.tcp_out import HOST, ActiviewServer, RdaServer
from drivers.files.reading import read_recording
from drivers.streams import Chunk, StreamInfo

KINDS = ("lsl", "biosemi", "brainamp", "brainflow")
RATE = 2048
N_CHANNELS = 256
BLOCK = 16
COUNTER_WRAP = 2**16
INFO = StreamInfo("bench", RATE, tuple(f"E{i + 1}" for i in range(N_CHANNELS)))
SETTINGS = {"lsl": {"markers": "none"}, "biosemi": {"n_channels": N_CHANNELS, "rate_hz": RATE}}


def send(kind: str, pipe: Connection) -> None:
    """The first channel less the second counts the samples, whatever the reference."""
    if kind == "lsl":
        server = LslServer("bench", INFO)
        address = "bench"
    else:
        server = {"biosemi": ActiviewServer, "brainamp": RdaServer}[kind](INFO, HOST, 0)
        address = server.address
    rng = np.random.default_rng(0)
    clock = LslClock()
    offsets = rng.normal(0, 5000, N_CHANNELS)
    noise = rng.normal(0, 20, (BLOCK, N_CHANNELS))
    samples = (offsets + noise).astype(np.float32)
    pipe.send(f"{kind}:{address}")
    began = clock.now()
    for first in itertools.count(0, BLOCK):
        numbers = np.arange(first, first + BLOCK)
        samples[:, 0] = samples[:, 1] + numbers % COUNTER_WRAP
        clock.sleep(began + numbers[-1] / RATE - clock.now())
        server.send_signal(Chunk(samples, began + numbers / RATE))


def receive(spec: str, seconds: float, counted: bool) -> str:
    clock = LslClock()
    settings = device_of(spec).settings(**SETTINGS.get(spec.partition(":")[0], {}))
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(open_source(spec, settings, clock)) as source,
    ):
        loop = Loop([source], clock, None, {}, scripted=False)
        path = Path(folder) / "r.xdf"
        loop.record(path, {})
        with real_time_tuning():
            loop.begin()
            began = clock.now()
            used = time.process_time()
            loop.wait(seconds)
            share = (time.process_time() - used) / (clock.now() - began)
            loop.end()
        if loop.failure:
            sys.exit(loop.failure)
        recording = read_recording(path)
        lost = f"{loop.n_lost} reported lost"
        if counted:
            counter = np.concatenate(
                [np.round(c.samples[:, 0] - c.samples[:, 1]) for c in recording.chunks()]
            )
            n_missing = ((np.diff(counter) - 1) % COUNTER_WRAP).sum()
            lost += f", {n_missing:.0f} missing from the sender's count"
    size = f"{len(source.info.channels)} channels × {source.info.rate:g} Hz"
    return f"{size}, {recording.n_samples} samples recorded, {lost}, {share:.1%} of a core"


def measure(kind: str, seconds: float) -> str:
    if kind == "brainflow":  # its board runs inside the receiver
        return receive("brainflow:synthetic", seconds, counted=False)
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    sender = context.Process(target=send, args=(kind, theirs))
    sender.start()
    theirs.close()
    try:
        return receive(ours.recv(), seconds, counted=True)
    finally:
        sender.terminate()
        sender.join()


if __name__ == "__main__":
    duration_s = float(sys.argv[1]) if len(sys.argv) > 1 else 20
    installed = [name for name in KINDS if name in DEVICES.names()]
    for name in sys.argv[2:] or installed:
        print(f"{name}: {measure(name, duration_s)}", flush=True)
