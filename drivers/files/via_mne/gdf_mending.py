"""MNE cannot open a GDF file that lacks its end, so it gets a copy whose header fits the rest."""

import os
import shutil
import struct
from pathlib import Path

# The size of a value, by GDF's code for its type.
_BYTES_OF_TYPE = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}
_BLOCK_BYTES = 256  # the fixed header's size, and version 2's unit for the whole header's
_HEADER_SIZE_AT = 184
_N_RECORDS_AT = 236  # followed by a record's duration and the number of channels
_BYTES_BEFORE_COUNTS = 216  # for each channel; then come the samples a record, then the types


def mended_gdf(path: Path, folder: Path) -> Path:
    """The file itself, or if it is cut short, a copy of its whole records in `folder`.

    The markers stood at the end, so the copy has none.
    """
    with path.open("rb") as file:
        head = file.read(_BLOCK_BYTES)
        is_version_1 = head[4:5] == b"1"
        if is_version_1:
            header_bytes = struct.unpack_from("<q", head, _HEADER_SIZE_AT)[0]
        else:
            header_bytes = _BLOCK_BYTES * struct.unpack_from("<H", head, _HEADER_SIZE_AT)[0]
        n_records, n_channels = struct.unpack_from("<q8xH", head, _N_RECORDS_AT)
        file.seek(_BLOCK_BYTES + _BYTES_BEFORE_COUNTS * n_channels)
        fields = struct.unpack(f"<{2 * n_channels}I", file.read(8 * n_channels))
    counts_and_types = zip(fields[:n_channels], fields[n_channels:], strict=True)
    record_bytes = sum(count * _BYTES_OF_TYPE[kind] for count, kind in counts_and_types)
    n_whole = (path.stat().st_size - header_bytes) // record_bytes
    if n_whole >= n_records:
        return path
    copy = shutil.copyfile(path, folder / path.name)
    with copy.open("r+b") as file:
        file.seek(_N_RECORDS_AT)
        file.write(struct.pack("<q", n_whole))
        file.truncate(header_bytes + n_whole * record_bytes)
        file.seek(0, os.SEEK_END)
        file.write(bytes(8))  # an empty table of events
    return copy
