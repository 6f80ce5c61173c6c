"""Simulated monitors, in virtual time."""

import math
from unittest.mock import Mock

import numpy as np
import pytest

from bci_app.gui import participant
from bci_app.gui.refresh import measured_frame_s
from drivers.clock import VirtualClock
from drivers.markers import Marker
from paradigms.stage.script import Show
from tests.paradigms.fake_loop import FakeLoop


def probe(
    true_hz,
    stated_hz,
    drawing_s=0.001,
    jitter_s=0.00005,
    busy_until_s=0,
    seed=0,
    highest_hz=math.inf,
):
    """Without `true_hz`, nothing waits for the monitor."""
    clock, rng = VirtualClock(), np.random.default_rng(seed)

    def flip():
        clock.sleep(drawing_s)
        if true_hz:
            clock.sleep(math.ceil(clock.now() * true_hz) / true_hz - clock.now())
        clock.sleep(rng.exponential(0.004 if clock.now() < busy_until_s else jitter_s))
        return True

    return measured_frame_s(flip, 1 / stated_hz, clock, highest_hz)


@pytest.mark.parametrize("rate_hz", [59.94, 120, 144, 240])
def test_the_true_rate_is_found_whatever_is_stated(rate_hz):
    assert probe(rate_hz, rate_hz) == 1 / rate_hz
    assert 1 / probe(rate_hz, 75) == pytest.approx(rate_hz, rel=0.01)


@pytest.mark.parametrize("rate_hz", [50, 60, 144])
def test_a_pace_above_every_monitors_is_no_vertical_sync(rate_hz):
    assert probe(2 * rate_hz, rate_hz, highest_hz=rate_hz) is None
    assert probe(rate_hz, rate_hz, highest_hz=rate_hz) == 1 / rate_hz
    assert 1 / probe(2 * rate_hz, rate_hz, highest_hz=2 * rate_hz) == pytest.approx(
        2 * rate_hz, 0.01
    )


@pytest.mark.parametrize(
    ("system", "rates", "highest_hz"),
    [("darwin", [60, 120], 60), ("win32", [60, 120], 120), ("linux", [60, 0], math.inf)],
)
def test_which_monitors_may_set_the_pace(qapp, monkeypatch, system, rates, highest_hz):
    screens = [Mock(refreshRate=Mock(return_value=rate)) for rate in rates]
    monkeypatch.setattr(participant, "QGuiApplication", Mock(screens=lambda: screens))
    monkeypatch.setattr(participant, "sys", Mock(platform=system))
    monkeypatch.setattr(participant, "measured_frame_s", measure := Mock(return_value=None))
    assert not participant.ParticipantWindow()._time_frames(Mock())
    assert measure.call_args.args[-1] == highest_hz


@pytest.mark.parametrize(("pace_hz", "is_synced"), [(60, True), (119.9, False)])
def test_a_pace_that_doubles_during_a_run_ends_vertical_sync(qapp, monkeypatch, pace_hz, is_synced):
    window = participant.ParticipantWindow()
    window.synced, window._frame_s = True, 1 / 60
    flips = iter(1 + np.arange(10) / pace_hz)
    monkeypatch.setattr(participant, "time", Mock(perf_counter=lambda: next(flips)))
    assert [window._flip_waited() for _ in range(10)][-1] == is_synced


def test_a_busy_moment_does_not_cost_vertical_sync():
    assert probe(60, 60, busy_until_s=0.6) == 1 / 60
    assert probe(60, 60, jitter_s=0.002) == 1 / 60


@pytest.mark.parametrize("drawing_s", [0.0002, 0.008, 0.0157, 0.03, 0.05])
def test_steady_drawing_is_not_taken_for_vertical_sync(drawing_s):
    assert all(probe(None, 60, drawing_s, 0.0002, seed=seed) is None for seed in range(5))


@pytest.mark.parametrize("rate_hz", [60, 120, 144])
def test_durations_hold_to_half_a_frame(rate_hz):
    def script(settings, context):
        for _ in range(20):
            yield Show((), 0.1, (Marker("flash", "A"),))

    loop = FakeLoop(script, frame_s=1 / rate_hz)
    loop.play()
    intervals = np.diff([event.time for event in loop.events])
    assert intervals == pytest.approx([0.1] * 19, abs=0.5 / rate_hz)
    assert loop.player.n_late == 0
