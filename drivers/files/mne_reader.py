"""Whatever MNE reads: FIF, EDF, BDF, GDF, BrainVision, EEGLAB and more."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mne
import numpy as np

from drivers.errors import UserError
from drivers.files.recording import FileSettings, Recording, chunk_size
from drivers.labels import channel_type, tidy_all
from drivers.markers import Event, Marker
from drivers.streams import Chunk, StreamInfo

log = logging.getLogger(__name__)

_SIGNS_OF_DAMAGE = ("does not match the file size", "Invalid tag", "truncated")


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """MNE's readers fail in many ways on a damaged file, and warn of much that does not matter here."""
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("WARNING"):
        warnings.simplefilter("always")
        was_disabled, mne.utils.logger.disabled = mne.utils.logger.disabled, True
        try:
            yield
        except Exception as error:
            reason = str(error).strip().partition("\n")[0][:200] or type(error).__name__
            raise UserError(f"{path} is damaged, or not a recording in a known format ({reason}).") from error
        finally:
            mne.utils.logger.disabled = was_disabled
    if any(sign in str(warning.message) for warning in caught for sign in _SIGNS_OF_DAMAGE):
        log.warning("%s is cut short; what is whole is used.", path)


def read_with_mne(path: Path, settings: FileSettings) -> Recording:
    with _reading(path):
        raw = mne.io.read_raw(path)
    kinds = raw.get_channel_types()
    picks = [i for i, kind in enumerate(kinds) if kind != "stim"]
    if not picks:
        raise UserError(f"{path} holds no signal, only annotations.")
    names = tidy_all([raw.ch_names[i] for i in picks])
    types = tuple(channel_type(name, kinds[i]) for name, i in zip(names, picks, strict=True))
    info = StreamInfo(path.name, float(raw.info["sfreq"]), names, types, "float64")
    volt = mne.io.constants.FIFF.FIFF_UNIT_V
    factors = np.array([1e6 if raw.info["chs"][i]["unit"] == volt else 1.0 for i in picks])
    events = [
        Event(float(note["onset"] - raw.first_time), Marker.parse(note["description"]), float(note["duration"]))
        for note in raw.annotations
    ]

    def chunks() -> Iterator[Chunk]:
        for start in range(0, raw.n_times, chunk_size(info)):
            with _reading(path):
                samples = raw.get_data(picks, start, min(start + chunk_size(info), raw.n_times)).T * factors
            yield Chunk(samples, np.arange(start, start + len(samples)) / info.rate)

    return Recording(info, int(raw.n_times), 0.0, tuple(events), chunks, high_pass_hz=raw.info["highpass"])
