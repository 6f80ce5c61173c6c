"""What `bci decode` is measured beside. Each reads the stream `bench` and answers on `bci-output`."""

import sys

import numpy as np
import pylsl

from bci_app.session.realtime import on_one_core


def answer_outlet() -> pylsl.StreamOutlet:
    return pylsl.StreamOutlet(pylsl.StreamInfo("bci-output", "Control", 1, 0, "float32", "rival"))


def relay(recording: str) -> None:
    """Computes nothing: the limit."""
    found = pylsl.resolve_byprop("name", "bench", timeout=60)[0]
    inlet, outlet = pylsl.StreamInlet(found, max_buflen=10), answer_outlet()
    block = np.empty((round(0.04 * found.nominal_srate()), found.channel_count()), np.float32)
    while True:
        if len(inlet.pull_chunk(60.0, len(block), block)[1]):
            outlet.push_sample([0.0])


if __name__ == "__main__":
    with on_one_core():  # as bci decode is
        {"relay": relay}[sys.argv[1]](sys.argv[2])
