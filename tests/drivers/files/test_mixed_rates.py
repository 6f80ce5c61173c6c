import numpy as np

from drivers.files.reading import read_recording
from drivers.files.via_mne import reader as mne_reader

RATES = (100, 200)
SECONDS = 40


def wave(times):
    return 200 + 50 * np.sin(2 * np.pi * 10.3 * times)


def write_edf(path):
    fields = [("0", 8), ("", 160), ("01.01.00", 8), ("00.00.00", 8), (768, 8), ("", 44)]
    fields += [(SECONDS, 8), (1, 8), (2, 4), ("C3", 16), ("C4", 16), ("", 160)]
    fields += [(text, 8) for text in ("uV", -3276.8, 3276.7, -32768, 32767) for _ in RATES]
    fields += [("", 160), *((rate, 8) for rate in RATES), ("", 64)]
    header = "".join(str(text).ljust(width) for text, width in fields).encode()
    records = [wave(k + np.arange(rate) / rate) for k in range(SECONDS) for rate in RATES]
    path.write_bytes(header + (10 * np.concatenate(records)).round().astype("<i2").tobytes())


def test_a_slower_channel_is_right_wherever_the_pieces_join(tmp_path, monkeypatch):
    monkeypatch.setattr(mne_reader, "CHUNK_VALUES", 2**12)
    write_edf(tmp_path / "r.edf")
    samples, times = read_recording(tmp_path / "r.edf").load()
    assert np.abs(samples - wave(times)[:, None])[200:-200].max() < 0.2
