import numpy as np
import pytest
from brainflow.board_shim import BoardShim

from drivers.devices.brainflow_boards import BOARDS
from drivers.files.reading import read_recording


def written(tmp_path, board, factor=1.0, other=None):
    """The recording, and the microvolts that its table holds."""
    described = BoardShim.get_board_descr(BOARDS[board])
    table = np.zeros((600, described["num_rows"]))
    eeg = np.random.default_rng(0).integers(-50, 50, (600, len(described["eeg_channels"])))
    table[:, described["eeg_channels"]] = eeg * factor
    table[:, described["timestamp_channel"]] = 1.7e9 + np.arange(600) / described["sampling_rate"]
    table[500, described["marker_channel"]] = 9
    if other is not None:
        table[:, described["other_channels"][0]] = np.repeat(other, 100)
    np.savetxt(tmp_path / "r.csv", table, "%.6f", "\t")
    return read_recording(tmp_path / "r.csv"), eeg


def markers(recording):
    return [(round(e.time * recording.info.rate), str(e.marker)) for e in recording.events]


@pytest.mark.parametrize("board", ["ant_neuro_ee_411", "ant_neuro_ee_213", "ant_neuro_ee_511"])
def test_ant_neuro_gives_volts_and_triggers(tmp_path, board):
    recording, eeg = written(tmp_path, board, 1e-6, [0, 3, 0, 4, 0, 0])
    assert np.allclose(recording.load().samples[:, : eeg.shape[1]], eeg)
    assert markers(recording) == [(100, "trigger/3"), (300, "trigger/4"), (500, "9")]


def test_a_crown_holds_its_markers(tmp_path):
    recording, eeg = written(tmp_path, "crown", other=[7, 3, 3, 4, 0, 0])
    assert recording.info.rate == 256 and np.allclose(recording.load().samples, eeg)
    assert markers(recording) == [(100, "trigger/3"), (300, "trigger/4"), (500, "9")]


@pytest.mark.parametrize("board", ["brainbit", "neuropawn_knight_imu"])
def test_boards_of_the_same_width_are_told_by_their_values(tmp_path, board):
    recording, eeg = written(tmp_path, board)
    assert len(recording.info.of_type("eeg")) == eeg.shape[1]
    assert np.allclose(recording.load().samples[:, : eeg.shape[1]], eeg)
    assert markers(recording) == [(500, "9")]
