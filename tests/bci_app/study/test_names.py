"""Names that are distinct, or allowed, on Linux only."""

import pytest

from bci_app.live.run import RunRequest
from bci_app.study import catalogue
from bci_app.study.model_entries import _other_persons
from bci_app.study.protocol_draft import Draft
from bci_app.study.study_folder import check_file_name, session_folder
from calibration.training.parallel_fitting import person_of
from drivers.errors import UserError


@pytest.mark.parametrize(("existing", "typed"), [("P01", "p01"), ("Žofie", "žofie")])
def test_an_id_that_differs_only_in_case_is_refused(tmp_path, existing, typed):
    catalogue.add_participant(tmp_path, existing)
    with pytest.raises(UserError, match=f"Write {existing} if you mean"):
        catalogue.add_participant(tmp_path, typed)
    with pytest.raises(UserError, match=f"Write {existing} if you mean"):
        RunRequest("cue", ["sim"], typed, tmp_path).check()
    RunRequest("cue", ["sim"], existing, tmp_path).check()
    assert catalogue.participants(tmp_path) == [existing]


def test_so_is_a_session_and_a_preset(tmp_path):
    session_folder(tmp_path, "p", "Pre").mkdir(parents=True)
    with pytest.raises(UserError, match="Write Pre if"):
        session_folder(tmp_path, "p", "pre")
    (tmp_path / "Short.toml").touch()
    check_file_name(tmp_path / "Short.toml", "preset's name")
    with pytest.raises(UserError, match="Write Short if"):
        check_file_name(tmp_path / "short.toml", "preset's name")


def test_a_study_that_has_both_keeps_them_apart(tmp_path):
    (tmp_path / "sub-P01").mkdir()
    if (tmp_path / "sub-p01").exists():
        pytest.skip("this file system ignores case")
    (tmp_path / "sub-p01").mkdir()
    for name in ("P01", "p01"):
        assert session_folder(tmp_path, name).parent.name == f"sub-{name}"
    assert "another person's" in _other_persons(("p01",), tmp_path / "sub-P01")


def test_runs_of_p01_in_the_folder_of_its_other_spelling_are_one_persons(tmp_path):
    class Recorded:
        def __init__(self, participant):
            self.run = {"participant": participant}

    folder = tmp_path / "sub-P01"
    folder.mkdir()
    assert not _other_persons(("p01",), folder)
    people = [person_of(folder / "a.xdf", Recorded(name), "auto") for name in ("p01", "P01", "x")]
    assert list(map(str, people)) == ["sub-P01", "sub-P01", "sub-x"]


@pytest.mark.parametrize("name", ["con", "NUL.x", "lpt1"])
def test_a_devices_name_never_names_a_file(tmp_path, name):
    with pytest.raises(UserError, match="for a device"):
        check_file_name(tmp_path / f"{name}.toml", "preset's name")
    assert session_folder(tmp_path, name, name).name == f"ses-{name}"


def test_a_protocol_may_have_a_devices_name(tmp_path):
    draft = Draft("Con")
    draft.add_run("cue")
    assert draft.save(tmp_path).name == "con-2.toml"
