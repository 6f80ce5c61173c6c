import numpy as np
import pytest

from drivers.triggers import ALL_BITS, BIOSEMI_INPUTS, TriggerDecoder


def decoded(levels, mask=ALL_BITS, block=100):
    decoder = TriggerDecoder("Status", mask)
    levels = np.array(levels)
    times = np.arange(len(levels))
    starts = range(0, len(levels), block)
    return [e for i in starts for e in decoder.feed(levels[i : i + block], times[i : i + block])]


@pytest.mark.parametrize("block", [1, 2, 100])
@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ([0, 1, 1, 0, 1, 2, 0], {1: 1, 4: 1, 5: 2}),
        ([1, 3, 2, 0], {1: 3, 2: 2}),  # starts within a code
        ([769, 770, 769], {1: 770, 2: 769}),
        ([0, -1, 0, 1, np.nan, 1], {1: -1, 3: 1, 5: 1}),
        ([0xFF00, 0xFF01, 0xFF00, 0xFF02], {1: 1, 3: 2}),  # inputs 9 to 16 are not wired
        ([0xF0, 0xF1, 0xF0, 0xF2], {1: 1, 3: 2}),
        ([0xFFFF, 0xFF05, 0xFF00, 0xFFF1], {1: 5, 3: 0xF1}),  # the port is set only later
        ([0xFFFF, 0, 0x0301, 0], {2: 0x0301}),
        ([0xFF00, 0xFE00, 0xFF00, 0xFF01], {1: 0xFE00, 3: 1}),  # a button on input 9
    ],
)
def test_triggers_are_found_however_the_channel_is_cut(levels, expected, block):
    found = {event.time: str(event.marker) for event in decoded(levels, block=block)}
    assert found == {time: f"trigger/{code}" for time, code in expected.items()}


def test_idle_inputs_are_left_out_of_a_code_with_a_notice(caplog):
    (event,) = decoded([0x10FF00, 0x11FF00, 0x10FF01], BIOSEMI_INPUTS)
    assert "trigger/65281 is read as trigger/1" in caplog.text
    assert str(event.marker) == "trigger/1"


def test_a_signal_under_a_trigger_channels_name_floods_nothing(caplog):
    noise = np.random.default_rng(0).normal(500, 20, 5000)
    events = decoded([*noise, *[0] * 10, 7])
    assert len(events) < 200 and str(events[-1].marker) == "trigger/7"
    assert "as a signal does" in caplog.text
