"""From what MNE returns to microvolts. It takes any unit that it does not know for volts."""

import logging
from pathlib import Path

import mne
import numpy as np

from drivers.channels.labels import microvolts_per, stated_factor
from drivers.disk.text import decoded
from drivers.remedies import NO_REMEDY, STATE_UNIT
from drivers.streams import Array

log = logging.getLogger(__name__)

_VOLTAGES = ("eeg", "eog", "emg", "ecg")
_STORED_IN_MICROVOLTS = (".set", ".cnt", ".raw", ".mff", ".nedf", ".cdt", ".dat")
_NO_UNIT = "%s states no voltage unit for its EEG; it is taken to be microvolts."


def _gdf_units(path: Path, n_channels: int) -> list[str]:
    """Version 1 spells its units out, after each channel's label and transducer."""
    with path.open("rb") as file:
        file.seek(256 + 96 * n_channels)
        fields = [file.read(8) for _ in range(n_channels)]
    return [decoded(field).strip(" \0") for field in fields]


def _as_stored(path: Path, raw: mne.io.BaseRaw) -> tuple[Array, list[float | None]]:
    """What MNE multiplied each channel's stored numbers by, (n_channels,), and their unit.

    The unit is in microvolts, and None where the file does not state it.
    """
    extras = raw._raw_extras[0]
    suffix = path.suffix.lower()
    stated = [microvolts_per(raw._orig_units.get(name, "")) for name in raw.ch_names]
    if suffix in (".edf", ".bdf", ".rec"):
        applied = np.asarray(extras["units"], float)
        # A factor of 1 means volts, or a unit that MNE does not know.
        pairs = zip(applied, stated, strict=True)
        return applied, [unit if factor == 1 else 1e6 * factor for factor, unit in pairs]
    if suffix == ".gdf":
        applied = np.asarray(extras["units"], float)
        is_version_1 = extras["number"] < 1.9
        if is_version_1:
            units = _gdf_units(path, extras["orig_nchan"])
            return applied, [microvolts_per(units[i]) for i in extras["sel"]]
    elif suffix == ".raw" and extras["value_range"] and extras["bits"]:
        # EGI states its range in microvolts, which MNE takes for volts.
        return np.ones(len(stated)), [1.0] * len(stated)
    elif suffix in _STORED_IN_MICROVOLTS:
        applied = np.full(len(stated), 1e-6)
    else:
        applied = np.array([(unit or 1e6) / 1e6 for unit in stated])
    return applied, list(1e6 * applied)


def stored_factors(path: Path, raw: mne.io.BaseRaw) -> Array:
    """What MNE multiplied the file's numbers by, (n_channels,)."""
    return _as_stored(path, raw)[0]


def microvolt_factors(
    path: Path,
    raw: mne.io.BaseRaw,
    types: dict[int, str],
    unit: str | None,
    eeg: set[int],
    listed_units: dict[int, str],
) -> Array:
    """The factors from MNE's values to microvolts, (n_channels,), for the channels in `types`.

    `unit` is the user's setting for the numbers in the file. `listed_units` are those of a BIDS
    table, which count where the file states none. Notices concern only the channels in `eeg`.
    """
    applied, stated = _as_stored(path, raw)
    factors = []
    notices = set()
    for i, kind in types.items():
        in_volts = raw.info["chs"][i]["unit"] == mne.io.constants.FIFF.FIFF_UNIT_V
        if unit and kind in _VOLTAGES:
            factors.append(stated_factor(unit) / applied[i])
        elif kind == "nirs" or not in_volts:
            factors.append(1.0)
        else:
            microvolts = stated[i] or microvolts_per(listed_units[i])
            factors.append((microvolts or 1.0) / applied[i])
            if i in eeg and microvolts is None:
                notices.add(_NO_UNIT)
            elif i in eeg and stated[i] and not np.isclose(factors[-1], 1e6):
                notices.add(
                    "%s is read in the unit that its header states; "
                    "MNE by itself would take it for volts."
                )
    for notice in sorted(notices):
        log.warning(f"{notice} %s", path, STATE_UNIT if notice == _NO_UNIT else NO_REMEDY)
    return np.array(factors)
