"""Neuroscan's `.cnt` does not say whether its values have 16 or 32 bits. The values show it."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

_HEADER_BYTES = 900
_BYTES_A_CHANNEL = 75
_N_CHANNELS_AT = 370
_N_SAMPLES_AT = 864
_EVENT_TABLE_AT = 886
_LOOKED_AT_BYTES = 2**20
# Two 16-bit values that are read as one move by 65,536 at each step of the second.
_LARGEST_TRUE_STEP = 2**15


def neuroscan_options(path: Path) -> dict[str, Any]:
    """What `mne.io.read_raw_cnt` needs for a header whose count of samples is absent or wrong."""
    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
        (n_channels,) = struct.unpack_from("<H", head, _N_CHANNELS_AT)
        (n_stated,) = struct.unpack_from("<i", head, _N_SAMPLES_AT)
        (event_table_at,) = struct.unpack_from("<I", head, _EVENT_TABLE_AT)
        data_at = _HEADER_BYTES + _BYTES_A_CHANNEL * n_channels
        n_bytes = event_table_at - data_at
        if not n_channels or n_bytes <= 0:
            raise ValueError("its header is not Neuroscan's or ANT's")
        if event_table_at > path.stat().st_size:
            raise ValueError("it ends before the table of markers that its header announces")
        if n_bytes in (2 * n_stated * n_channels, 4 * n_stated * n_channels):
            return {"data_format": f"int{8 * n_bytes // (n_stated * n_channels)}"}
        n_looked_at = min(n_bytes, _LOOKED_AT_BYTES)
        file.seek(data_at + (n_bytes - n_looked_at) // 8 * 4)  # the middle: the start may be flat
        words = np.frombuffer(file.read(n_looked_at // 4 * 4), "<i4").astype(float)
    # A channel's next value is a row further on, or adjacent where it is stored in blocks.
    steps = [np.abs(words[stride:] - words[:-stride]) for stride in (n_channels, 1)]
    is_32_bit = min(np.percentile(step, 75) for step in steps) < _LARGEST_TRUE_STEP
    n_held = n_bytes // (n_channels * (4 if is_32_bit else 2))
    # Some files have other data between their samples and their markers.
    is_count_credible = 0.9 * n_held <= n_stated <= n_held
    return {
        "data_format": "int32" if is_32_bit else "int16",
        "recompute_n_samples": not is_count_credible,
    }
