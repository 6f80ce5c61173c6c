"""`bci stream` in the amplifiers' protocols, received as it advises."""

import socket

import pytest

from drivers.files.reading import read_recording
from tests.shell import pasted


@pytest.mark.parametrize("protocol", ["biosemi", "brainamp"])
def test_a_run_can_be_rehearsed(spawn, bci, tmp_path, protocol):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    server = spawn("stream", "sim", "--protocol", protocol, "--port", port, "--montage", "dry6")
    advice = next(line for line in server.stderr if line.startswith("--source"))
    bci(
        "run",
        "cue",
        *pasted(advice),
        "--participant",
        "p",
        "--root",
        tmp_path,
        "--headless",
        "--seconds",
        1,
    )
    recording = read_recording(next(tmp_path.rglob("*.xdf")))
    assert recording.info.channels == ("FC3", "C3", "CP3", "FC4", "C4", "CP4")
    assert recording.info.rate == 250 and (recording.load().samples.std(0) > 1).all()


def test_mistakes(bci):
    assert "--protocol" in bci("stream", "sim", "--port", 9000, fails=True)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        words = ("--protocol", "brainamp", "--port", taken.getsockname()[1])
        assert "another --port" in bci("stream", "sim", *words, fails=True)
