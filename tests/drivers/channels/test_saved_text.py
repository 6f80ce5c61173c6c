"""Text as Excel and Notepad save it, and names that a spreadsheet would run."""

import pytest

from drivers.channels.montage_file import read_montage, write_montage
from drivers.disk.cells import guarded, unguarded
from drivers.disk.text import decoded, read_text
from drivers.errors import UserError
from drivers.settings import read_toml


def test_a_windows_code_page_opens_with_a_notice(tmp_path, caplog):
    path = tmp_path / "saved"
    path.write_bytes("name\r\nC3\r\nSchläfe".encode("cp1252"))
    assert read_montage(path).names == ("C3", "Schläfe")
    assert '"Schläfe"' in caplog.text
    path.write_bytes('text = "5 €" # é'.encode("cp1252"))
    assert read_toml(path) == {"text": "5 €"}


SHORT = ["später", "zurück", "Öl", "µV", "ä", "€", "5 €", "°C", "«été»", "ÄÖÜ", "¿sí?", "\x01é", ""]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_shortest_texts_are_read_right(tmp_path, encoding):
    for text in SHORT if encoding == "cp1252" else [*SHORT, "→", "左手", "влево", "😀"]:
        assert decoded(text.encode(encoding)) == text
        (tmp_path / "saved").write_bytes(text.encode(encoding))
        assert read_text(tmp_path / "saved") == text


def test_a_marker_keeps_what_is_text_in_it():
    assert decoded(b"sp\xe4ter\x81") == "später\ufffd"


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_files_only_umlaut_may_come_late(tmp_path, encoding):
    text = "a" * (2**20 - 1) + "ä\n"
    (tmp_path / "saved").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "saved") == text


@pytest.mark.parametrize("content", ["ä\n".encode() + b"\xe4", b"a\n\x81", b"\xef\xbb\xbfa\n\xe4"])
def test_other_bytes_are_not_guessed_at(tmp_path, content):
    (tmp_path / "saved").write_bytes(content)
    with pytest.raises(UserError, match="Line 2"):
        read_text(tmp_path / "saved")


@pytest.mark.parametrize("content", [b"\0\n\xe4", "C3\nC4".encode("utf-16-le")])
def test_a_file_with_zero_bytes_is_refused(tmp_path, content):
    (tmp_path / "saved").write_bytes(content)
    with pytest.raises(UserError, match="no text, or is UTF-16 without"):
        read_text(tmp_path / "saved")


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-1+1", "@SUM(1)", "\t=1", "'=1", "''-"])
def test_a_formula_stays_text(text):
    assert guarded(text) == f"'{text}" and unguarded(guarded(text)) == text


@pytest.mark.parametrize("text", ["left", "=", "-", "+", "@", "'", "-1", "+1", "'tis", "a=b"])
def test_ordinary_labels_stay_as_they_are(text):
    assert guarded(text) == unguarded(text) == text


def test_a_montage_with_a_formula_reads_back(tmp_path):
    write_montage(tmp_path / "m.csv", ["C3", "C4"], ["=1+1", "B"])
    assert "'=1+1" in (tmp_path / "m.csv").read_text()
    assert read_montage(tmp_path / "m.csv").labels == ("=1+1", "B")
