"""EDF annotations in the standard's UTF-8, and in the code page of clinical systems."""

import pytest

from drivers.files.reading import read_recording


@pytest.mark.parametrize("kind", ["EDF+C", "EDF+D"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_annotations_read_alike(tmp_path, kind, encoding):
    fields = [("0", 8), ("", 160), ("01.01.00", 8), ("00.00.00", 8), (768, 8), (kind, 44)]
    fields += [(1, 8), (1, 8), (2, 4), ("C3", 16), ("EDF Annotations", 16), ("", 160)]
    fields += [(text, 8) for text in ("uV", -1, 1, -32768, 32767) for _ in range(2)]
    fields += [("", 160), (100, 8), (50, 8), ("", 64)]
    header = "".join(str(text).ljust(width) for text, width in fields).encode()
    lists = "+0\x14\x14\0+0.2\x14voilà\x14\0+0.5\x14später – 5 €\x14\0".encode(encoding)
    (tmp_path / "r.edf").write_bytes(header + bytes(200) + lists.ljust(100, b"\0"))
    events = read_recording(tmp_path / "r.edf").events
    assert [(e.time, str(e.marker)) for e in events] == [(0.2, "voilà"), (0.5, "später – 5 €")]
