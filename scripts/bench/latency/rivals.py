"""The processes that `bench.latency` times. Each reads a stream and answers on `bci-output`.

python -m scripts.bench.latency.rivals relay|MNE-LSL STREAM
python -m scripts.bench.latency.rivals bci LOG WORD ...
"""

import gc
import runpy
import sys
import time
from pathlib import Path

import numpy as np

from bci_app.live.loop.realtime import on_one_core

_WINDOW_S = 0.75


def relay(stream_name: str) -> None:
    """Computes nothing: the limit."""
    import pylsl

    found = pylsl.resolve_byprop("name", stream_name, timeout=60)[0]
    inlet = pylsl.StreamInlet(found, max_buflen=10)
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("bci-output", "Control", 1, 0, "float32", "relay"))
    block = np.empty((round(0.04 * found.nominal_srate()), found.channel_count()), np.float32)
    while True:
        _, times = inlet.pull_chunk(60.0, len(block), block)
        if len(times):
            outlet.push_sample([0.0])


def peer(stream_name: str) -> None:
    """MNE-LSL's stream with its filter, and MNE's CSP with LDA. It records nothing."""
    import mne
    from mne.decoding import CSP
    from mne_lsl.lsl import StreamInfo, StreamOutlet
    from mne_lsl.stream import StreamLSL
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.pipeline import make_pipeline

    mne.set_log_level("ERROR")
    stream = StreamLSL(2 * _WINDOW_S, name=stream_name).connect(timeout=60)
    stream.filter(8, 30)
    rate = stream.info["sfreq"]
    n_channels = stream.info["nchan"]
    # What it is fitted on does not change what a prediction costs.
    noise = np.random.default_rng(0).normal(size=(10, n_channels, round(_WINDOW_S * rate)))
    classifier = make_pipeline(CSP(6, reg="oas"), LinearDiscriminantAnalysis())
    classifier.fit(noise, np.arange(10) % 2)
    outlet = StreamOutlet(StreamInfo("bci-output", "Control", 1, 0.0, "float32", "peer"))
    while True:
        if stream.n_new_samples < round(0.04 * rate):
            time.sleep(0.0005)
        else:
            window, _ = stream.get_data(_WINDOW_S)
            outlet.push_sample(classifier.decision_function(window[None]).astype(np.float32))


def bci(log_path: str, *words: str) -> None:
    """Runs `bci` as it is, and writes down how many seconds each garbage collection takes."""
    began = 0.0

    def note(phase: str, _: object) -> None:
        nonlocal began
        if phase == "start":
            began = time.perf_counter()
        elif not log.closed:
            log.write(f"{time.perf_counter() - began:.6f}\n".encode())

    with Path(log_path).open("wb", buffering=0) as log:
        gc.callbacks.append(note)
        sys.argv = ["bci", *words]
        runpy.run_module("bci_app", run_name="__main__")


if __name__ == "__main__":
    if sys.argv[1] == "bci":
        bci(*sys.argv[2:])
    else:
        with on_one_core():  # as bci decode is
            {"relay": relay, "MNE-LSL": peer}[sys.argv[1]](sys.argv[2])
