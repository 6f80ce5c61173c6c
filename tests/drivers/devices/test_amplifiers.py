"""The TCP sources against scripted servers on loopback, on virtual time."""

import socket
from collections import deque
from contextlib import closing

import numpy as np
import pytest

from drivers.clock import VirtualClock
from drivers.devices import actiview, device_of, open_source, rda, tcp
from drivers.devices.tcp_out import ActiviewServer
from drivers.errors import UserError
from drivers.markers import Event, Marker
from drivers.streams import Chunk, StreamInfo

BLOCK_S = 0.125
HANG_UP = None
QUIET = b""
FINE = actiview.CMS_IN_RANGE
START = rda.start_message(256, ["Cz", "EOG"])


@pytest.fixture
def connect(monkeypatch):
    """Opens a source on a server with one script a connection. Each wait plays one step."""
    listener = socket.create_server(("127.0.0.1", 0))
    clock = VirtualClock(100.0)
    links = []
    real_select = tcp.select.select

    def open_with(kind, scripts, **values):
        scripts = deque(scripts)
        steps = deque()
        clients = []

        def play(readers, writers, errors, timeout):
            if readers[0] not in clients:
                clients.append(readers[0])
                links.append(listener.accept()[0])
                steps.clear()
                steps.extend(scripts.popleft())
            if not timeout:
                return real_select(readers, writers, errors, 0)
            clock.sleep(BLOCK_S)
            step = steps.popleft() if steps else QUIET
            links[-1].close() if step is HANG_UP else links[-1].sendall(step)
            return real_select(readers, writers, errors, 0 if step == QUIET else 30)

        monkeypatch.setattr(tcp.select, "select", play)
        spec = f"{kind}:127.0.0.1:{listener.getsockname()[1]}"
        links.append(
            source := open_source(spec, device_of(spec).settings(wait_s=0, **values), clock)
        )
        source.start()
        return source

    yield open_with
    for link in (listener, *links):
        link.close()


def read(source, n_reads):
    chunks, events = zip(*(source.read(0.05) for _ in range(n_reads)), strict=True)
    chunk = Chunk.joined(list(chunks))
    assert (np.diff(chunk.times) > 0).all()
    return chunk, [
        (str(e.marker), int(np.abs(chunk.times - e.time).argmin())) for some in events for e in some
    ]


def words(status=FINE, offsets=(1000, -3000, 8000)):
    noise = np.random.default_rng(0).integers(-300, 300, (32, 1))  # the same on all channels
    return actiview.to_bytes(
        np.column_stack((32 * np.array(offsets) + noise, np.broadcast_to(status, 32)))
    )


def block(number, *markers):
    return rda.block_message(rda.DataMessage(number, np.ones((32, 2)), list(markers)))


STEADY = [words()] * 40
BIOSEMI = {"n_channels": 2, "n_exg": 1, "rate_hz": 256}


@pytest.mark.parametrize(
    ("reference", "expected"),
    [("average", [2000, -2000, 9000]), ("EXG1", [-7000, -11000, 0]), ("C4", [4000, 0, 11000])],
)
def test_biosemi_is_re_referenced(connect, reference, expected):
    source = connect("biosemi", [STEADY, STEADY], **BIOSEMI, reference=reference, montage="C3,C4")
    assert source.info.channels == ("C3", "C4", "EXG1")
    assert read(source, 2)[0].samples.tolist() == [expected] * 64


def test_biosemi_triggers_and_flags(connect, caplog):
    status = np.full(160, FINE)
    status[30:35] |= 7
    status[70:80] = 0
    status[130:] |= actiview.BATTERY_LOW
    _, events = read(connect("biosemi", [STEADY, map(words, status.reshape(5, 32))], **BIOSEMI), 5)
    assert events == [("trigger/7", 30), ("cms/bad", 70), ("cms/ok", 80), ("battery/bad", 130)]
    assert "battery is low" in caplog.text and "CMS is out of range" in caplog.text


@pytest.mark.parametrize(
    ("script", "values", "cause"),
    [
        (STEADY, {"n_exg": 2}, "send 4 channels.*add up to 5"),
        (STEADY, {"rate_hz": 512}, "about 256 samples a second, not 512"),
        ([words(np.arange(32))] * 40, {}, "not Status"),
        ([], {}, "sends nothing"),
        ([], {"rate_hz": None}, "does not say"),
        ([], {"reference": "M1"}, "The reference needs M1"),
    ],
)
def test_biosemi_names_wrong_settings(connect, script, values, cause):
    with pytest.raises(UserError, match=cause):
        connect("biosemi", [script], **BIOSEMI | values)


@pytest.mark.parametrize("ending", [HANG_UP, QUIET])
def test_biosemi_goes_on_after_breaking_off_within_a_sample(connect, ending):
    source = connect("biosemi", [STEADY, [words(), words()[:5], ending], STEADY], **BIOSEMI)
    chunk, ((marker, position),) = read(source, 57 if ending == QUIET else 25)
    assert marker.startswith("gap/") and position == 32
    assert (chunk.samples == [2000, -2000, 9000]).all()


def test_brainamp_counts_lost_blocks_across_the_wrap(connect):
    script = [
        START + block(2**32 - 2),
        block(2**32 - 1),
        block(0, (5, Marker("Stimulus", "S  1"))),
        QUIET,
        QUIET,
    ]
    source = connect("brainamp", [[START], [*script, block(3)]])
    chunk, events = read(source, 5)
    assert source.info.types == ("eeg", "eog")
    assert events == [("Stimulus/S  1", 69), ("gap/64", 96)]
    assert chunk.times[96] - chunk.times[95] == pytest.approx(65 / 256)


@pytest.mark.parametrize(
    "scripts, n_reads, away_s",
    [
        ([[START, block(5), rda.stop_message(), START, block(0)]], 9, 2 * BLOCK_S),
        ([[START, block(5), block(6)[:50], HANG_UP], [START, block(0)]], 9, 3 * BLOCK_S),
        # It gives up after 6 s. The next try is not answered, and 0.2 s later it tries again.
        ([[START, block(5)], [], [START, block(0)]], 57, 6 + 3 * BLOCK_S + 0.2),
    ],
    ids=["stop and start", "restart", "quiet"],
)
def test_brainamp_goes_on(connect, scripts, n_reads, away_s):
    chunk, events = read(connect("brainamp", [[START], *scripts]), n_reads)
    assert len(chunk.times) == 64 and events == [(f"gap/{round(away_s * 256)}", 32)]
    assert chunk.times[32] - chunk.times[31] == pytest.approx(away_s + 1 / 256, abs=0.5 / 256)


def test_brainamp_refuses_another_set_up(connect):
    source = connect(
        "brainamp", [[START], [START, rda.stop_message(), rda.start_message(500, ["Cz", "EOG"])]]
    )
    with pytest.raises(UserError, match="another rate"):
        read(source, 3)


def test_markers_that_coincide_are_all_served():
    info = StreamInfo("x", 100, ("Cz",))
    end = Marker("end")
    left = Marker("cue", "left")
    server = ActiviewServer(info, "127.0.0.1", 0, [left, end, Marker("trigger", "1")])
    address = tcp.host_and_port("biosemi", server.address, 0)
    with closing(server), socket.create_connection(address) as client, client.makefile("rb") as f:
        while not server.has_listener():
            pass
        server.send_events([Event(0.03, end), Event(0.03, left), Event(0.03, left)])
        for first in (0, 4):
            server.send_signal(Chunk(np.ones((4, 1)), np.arange(first, first + 4) / 100))
        counts = actiview.SampleParser(2).feed(f.read(48))
    assert (counts[:, 1] & 0xFFFF).tolist() == [0, 0, 0, 3, 2, 0, 2, 0]


def test_brainamp_waits_out_a_stall_and_keeps_its_triggers_on_their_samples(connect):
    trigger = (5, Marker("Stimulus", "S  1"))
    before = [block(number) for number in range(1, 20)]
    backlog = b"".join(block(number) for number in range(21, 61))
    script = [START, *before, *[QUIET] * 39, block(20, trigger), backlog, block(61)]
    chunk, events = read(connect("brainamp", [[START], script]), 61)
    assert events == [("Stimulus/S  1", 19 * 32 + 5)]
    assert np.diff(chunk.times) == pytest.approx(np.full(61 * 32 - 1, 1 / 256))


def test_a_backlog_that_comes_in_one_piece_is_told_of(connect, caplog):
    backlog = b"".join(block(number) for number in range(20, 30))
    script = [START, *map(block, range(20)), *[QUIET] * 9, backlog]
    _, events = read(connect("brainamp", [[START], script]), 30)
    assert not events and "stalled for 1.25 s" in caplog.text


def test_biosemi_waits_out_a_stall_and_keeps_its_triggers_on_their_samples(connect):
    triggered = words(np.where(np.arange(32) == 5, FINE | 7, FINE))
    script = [*[words()] * 20, *[QUIET] * 39, triggered, words() * 40, words()]
    chunk, events = read(connect("biosemi", [STEADY, script], **BIOSEMI), 62)
    assert events == [("trigger/7", 20 * 32 + 5)]
    assert np.diff(chunk.times) == pytest.approx(np.full(62 * 32 - 1, 1 / 256))
