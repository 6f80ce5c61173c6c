import numpy as np
import pytest

from drivers.channels.description import describe_stream, judged_stream
from drivers.channels.labels import find_channels
from drivers.channels.montages import MONTAGES, biosemi_sockets, with_montage


def eeg_and_triggers(labels, declared=(), samples=None):
    info = judged_stream("s", 250, labels, declared, samples=samples)
    return list(info.of_type("eeg")), [info.channels[i] for i in info.trigger_columns]


@pytest.mark.parametrize("montage", MONTAGES)
def test_every_site_of_a_known_cap_is_eeg(montage):
    names = MONTAGES[montage].split()
    assert eeg_and_triggers([*names, "Unknown"]) == (names, [])


@pytest.mark.parametrize(
    "labels",
    [
        ["left ear", "right ear"],
        ["EEG-Fz", "EEG-0", "EEG-C3", "EEG-Cz"],
        ["Cz", "1", "2", "3"],
        ["C3-M2", "Fpz-Cz", "M1", "A2", "CB1", "FFC5h", "EEG ear"],
        ["C3", "C3", "C4"],
        ["", "", ""],
    ],
)
def test_electrodes_of_other_spellings_stay_eeg(labels):
    assert len(eeg_and_triggers(labels)[0]) == len(labels)


def test_emotivs_outlet_calls_everything_eeg():
    labels = ["Timestamp", "Counter", "Interpolate", "AF3", "T7", "HardwareMarker", "CQ_AF3"]
    assert eeg_and_triggers(labels, ["EEG"] * 7) == (["AF3", "T7"], ["HardwareMarker"])


def test_biosemis_outlet():
    cap = list(biosemi_sockets(64))
    labels = ["Trig1", *cap, *(f"EX{i + 1}" for i in range(8))]
    assert eeg_and_triggers(labels, ["Trigger"] + ["EEG"] * 64 + ["EXG"] * 8) == (cap, ["Trig1"])


def test_the_user_is_told_of_a_doubtful_channel_and_can_overrule(caplog):
    caplog.set_level("INFO", "drivers")
    info = judged_stream("s", 250, ["C3", "ear", "Counter"])
    assert "not taken for EEG: ear." in caplog.text
    assert with_montage(info, "C3,ear").of_type("eeg") == ("C3", "ear")


def test_an_unknown_name_is_eeg_if_the_source_says_so():
    assert eeg_and_triggers(["C3", "ear"], ["EEG", "EEG"])[0] == ["C3", "ear"]


@pytest.mark.parametrize("name", ["UN-2019.05.51", "mine"])
def test_a_unicorns_unnamed_channels(name):
    info, _ = describe_stream(name, 250, 17, [], "float32")
    assert len(info.of_type("eeg")) == (17 if name == "mine" else 8)
    assert with_montage(info, "unicorn").of_type("eeg") == tuple(MONTAGES["unicorn"].split())


def test_counters_clocks_and_codes_show_in_their_values():
    i = np.arange(500)
    noise = np.random.default_rng(0).normal(size=500)
    columns = [
        i % 128,
        noise + i / 10,
        0 * i,
        1.7e9 + i // 8 / 30,
        3 * (i % 100 == 9),
        80 - i // 300,
    ]
    found = eeg_and_triggers([""] * 6, samples=np.column_stack(columns))
    assert found == (["Ch2", "Ch3"], ["Ch5"])


def test_a_model_finds_a_channel_that_was_renamed_or_is_no_longer_eeg():
    described = [("TP9", "", ""), ("EX1", "", "EXG")]
    info, factors = describe_stream("s", 250, 2, described, "float32", unit="mV")
    assert (info.types, factors) == (("eeg", "misc"), [1e3, 1e3])
    assert find_channels(["EX1", "RAW_TP9"], info) == [1, 0]
