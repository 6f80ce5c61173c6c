"""Peak memory of `bci replay --decisions` on a short and a long recording of each kind of file.

python -m scripts.bench.replay_memory [SHORT_MINUTES LONG_MINUTES]
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import mne
import numpy as np

from calibration.training.pipeline import Job, train
from drivers.files.reading import read_recording
from drivers.files.xdf import chunks as xdf_format
from drivers.files.xdf.writer import XdfWriter
from drivers.streams import Array, Chunk, StreamInfo
from scripts.measuring import cost_of, simulate


def write_edf(path: Path, info: StreamInfo, samples: Array) -> None:
    """Writes `samples`, (n_times, n_channels) in µV, in records of 1 s and steps of 0.1 µV."""
    n_channels = len(info.channels)
    rate = round(info.rate)
    # Each field is a value and its width, which takes in the blank fields that follow it.
    fields = [
        ("0", 168),  # version
        ("01.01.2000.00.00", 16),  # start date and time
        (256 * (n_channels + 1), 52),  # the header's size
        (len(samples) // rate, 8),  # number of records
        (1, 8),  # seconds in a record
        (n_channels, 4),
    ]
    fields += [(name, 16) for name in info.channels]
    channel_fields = [
        ("", 80),  # transducer
        ("uV", 8),
        (-3276.8, 8),  # physical range
        (3276.7, 8),
        (-32768, 8),  # digital range
        (32767, 8),
        ("", 80),  # filters
        (rate, 8),  # samples in a record
        ("", 32),  # reserved
    ]
    for field in channel_fields:
        fields += [field] * n_channels
    header = "".join(str(value).ljust(width) for value, width in fields)
    counts = ((samples - samples.mean(axis=0)) * 10).astype("<i2")
    records = counts.reshape(-1, rate, n_channels).transpose(0, 2, 1)
    path.write_bytes(header.encode() + records.tobytes())


def files(folder: Path, info: StreamInfo, samples: Array) -> Iterator[tuple[str, Path]]:
    """Writes `samples`, (n_times, n_channels) in µV, as each kind of file in turn."""
    folder.mkdir()
    writer = XdfWriter(folder / "ours.xdf", {})
    whole = Chunk(samples, np.arange(len(samples)) / info.rate)
    signal = writer.add_signal(info)
    for start in range(0, len(samples), 25):
        writer.write_signal(signal, whole.cut(start, start + 25))
    writer.close()
    yield "our XDF", folder / "ours.xdf"
    mark = xdf_format.RUN_ELEMENT.encode()
    ours = (folder / "ours.xdf").read_bytes()
    (folder / "foreign.xdf").write_bytes(ours.replace(mark, b"x" * len(mark), 2))
    yield "foreign XDF", folder / "foreign.xdf"
    write_edf(folder / "r.edf", info, samples)
    yield "EDF", folder / "r.edf"
    mne_info = mne.create_info(list(info.channels), info.rate, "eeg")
    mne.io.RawArray(samples.T * 1e-6, mne_info).save(folder / "raw.fif")
    yield "FIF", folder / "raw.fif"
    header = f"Sample rate = {info.rate}\n" + ",".join(f"{name} (uV)" for name in info.channels)
    np.savetxt(folder / "r.csv", samples, "%.2f", ",", header=header, comments="")
    yield "table", folder / "r.csv"


def main(lengths: list[int]) -> None:
    mne.set_log_level("ERROR")
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        calibration = simulate(root, "cursor", n_trials=20, skill=1)
        train(Job("csp", [calibration], {})).save(root / "m.bci")
        recording = read_recording(calibration)
        info = recording.info
        source = recording.load().samples
        print(f"Simulated, {len(info.channels)} channels at {info.rate:g} Hz")
        for minutes in lengths:
            samples = np.resize(source, (round(minutes * 60 * info.rate), len(info.channels)))
            for kind, path in files(root / str(minutes), info, samples):
                cost = cost_of(
                    "replay", path, "--model", root / "m.bci", "--decisions", f"{path}.tsv"
                )
                print(f"{kind}, {minutes} min: {cost}", flush=True)


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]] or [5, 40])
