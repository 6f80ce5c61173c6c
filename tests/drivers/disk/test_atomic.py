"""Windows' refusals are imitated, so that these run on every system."""

import errno
import sys
from pathlib import Path

import pytest

from drivers.disk import atomic
from drivers.disk.atomic import check_output, check_writable, write_whole
from drivers.errors import UserError


def refuse(path, *args, **kwargs):
    raise PermissionError(errno.EACCES, "Access is denied", str(path))


def test_checking_a_folder_leaves_nothing_behind(tmp_path):
    check_writable(tmp_path)
    check_writable(tmp_path / "yet" / "to be made")
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("below", ["", "new"])
def test_a_folder_is_judged_by_a_write_and_not_by_its_mode(tmp_path, monkeypatch, below):
    monkeypatch.setattr(Path, "touch", refuse)
    monkeypatch.setattr(Path, "mkdir", refuse)
    with pytest.raises(UserError, match="cannot be written to: Access is denied"):
        check_writable(tmp_path / below)


@pytest.mark.parametrize("below", ["", "new"])
def test_a_file_is_no_folder(tmp_path, below):
    (tmp_path / "file").touch()
    with pytest.raises(UserError, match="cannot be written to"):
        check_writable(tmp_path / "file" / below)


def test_an_open_file_is_named_and_kept(tmp_path, monkeypatch):
    path = tmp_path / "scores.csv"
    path.write_text("old")
    if sys.platform != "win32":
        monkeypatch.setattr(Path, "replace", refuse)
    with path.open(), pytest.raises(UserError, match=r"scores\.csv cannot .* has it open") as error:
        write_whole(path, "new", overwrite=True)
    assert ".part" not in str(error.value)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_a_file_that_is_held_for_a_moment_is_replaced(tmp_path, monkeypatch):
    path = tmp_path / "console.json"
    path.write_text("old")
    attempts = [Path.replace, refuse]
    monkeypatch.setattr(Path, "replace", lambda *paths: attempts.pop()(*paths))
    write_whole(path, "new", overwrite=True)
    assert path.read_text() == "new"


def test_on_windows_a_locked_file_is_found_before_the_work(tmp_path, monkeypatch):
    (tmp_path / "scores.csv").touch()
    monkeypatch.setattr(atomic, "_IS_WINDOWS", True)
    monkeypatch.setattr(Path, "open", refuse)
    with pytest.raises(UserError, match="has it open"):
        check_output(tmp_path / "scores.csv", overwrite=True)


@pytest.mark.parametrize(
    "name", ["con", "NUL.x", "com1.tar.gz", "aux .bci", "prn/a.bci", "run:1.bci", "a?.bci", "a."]
)
def test_on_windows_names_that_it_cannot_have_are_refused(tmp_path, monkeypatch, name):
    monkeypatch.setattr(atomic, "_IS_WINDOWS", True)
    with pytest.raises(UserError, match=r"Windows .* Choose another name"):
        write_whole(tmp_path / name, "model", overwrite=True)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["control.bci", "sub-con/a.bci", "com10", "a.nul", "a/../b"])
def test_on_windows_similar_names_are_allowed(tmp_path, monkeypatch, name):
    monkeypatch.setattr(atomic, "_IS_WINDOWS", True)
    write_whole(tmp_path / name, "model")
    assert (tmp_path / name).read_text() == "model"
