"""ANT Neuro's `.cnt` as an MNE recording.

MNE's own reader asks the library for the patient's details, and where a file has none, that ends
the whole process. This one asks only for the signal and the markers.
"""

from pathlib import Path
from typing import Any

import mne
from antio import read_cnt
from antio.parser import read_data, read_info, read_triggers

from drivers.channels.labels import microvolts_per
from drivers.streams import Array, check_size


class RawAnt(mne.io.BaseRaw):
    def __init__(self, path: Path) -> None:
        file = read_cnt(path)
        rate = file.get_sample_frequency()
        check_size(path.name, file.get_channel_count(), rate)
        names, units, *_ = read_info(file, encoding="latin-1")
        info = mne.create_info(names, rate, "eeg")
        for channel, unit in zip(info["chs"], units, strict=True):
            channel["cal"] = 1e-6 * (microvolts_per(unit) or 1.0)
        super().__init__(
            info,
            last_samps=[file.get_sample_count() - 1],
            filenames=[path],
            raw_extras=[{"file": file}],
        )
        onsets, durations, texts, _, connection = read_triggers(file)
        markers = list(zip(onsets, durations, texts, strict=True))
        markers += [(sample, 0, "Amplifier disconnected") for sample in connection["start"]]
        markers += [(sample, 0, "Amplifier reconnected") for sample in connection["stop"]]
        annotations = mne.Annotations(
            onset=[sample / rate for sample, _, _ in markers],
            duration=[n_samples / rate for _, n_samples, _ in markers],
            description=[text for _, _, text in markers],
        )
        self.set_annotations(annotations)

    def _read_segment_file(
        self, data: Array, idx: Any, fi: int, start: int, stop: int, cals: Array, mult: None
    ) -> None:
        """MNE's hook: fills `data`, (n_picked, n_times), with the channels `idx` in volts."""
        values = read_data(self._raw_extras[fi]["file"], int(start), int(stop))
        data[:] = values[idx] * cals.reshape(-1, 1)
