from pathlib import Path

import pytest

from bci_app.live.run import RunRequest, perform
from bci_app.live.screen import NoScreen
from drivers.errors import UserError
from paradigms.texts.catalogue import built_in
from paradigms.texts.lab_file import as_lab_file, load_texts, read_lab_file

STORED = Path(__file__).parents[2] / "stored" / "texts-1.toml"


def test_the_stored_file_rewords_a_language():
    texts = load_texts("de", str(STORED))
    assert (texts("page.thanks"), texts("pause.title")) == ("Danke dir!", "Angehalten")
    assert texts.class_name("words") == "Wörter finden"


def test_the_stored_file_adds_a_language_and_its_gaps_are_told(caplog):
    texts = load_texts("it", str(STORED))
    assert (texts("break.done", done=1, total=2), texts("page.thanks")) == ("1 su 2", "Thank you")
    assert f"lacks {len(built_in('en')) - 2} of" in caplog.text


def test_a_file_without_the_runs_language_is_told_of(caplog):
    load_texts("fr", str(STORED))
    assert "no texts for the locale fr" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('format = 2\n[de.page]\nthanks = ""', "format = 1"),
        ('[de.page]\nthank = "x"', "Did you mean page.thanks"),
        ('[page]\nthanks = "x"', "outside a language"),
        ('de = "x"', "outside a language"),
        ("[de.page]\nthanks = 3", "in quotes"),
        ('[de.break]\ndone = "{fertig}"', r"\{fertig\} in break.done.* has \{done\} and \{total\}"),
        ('[de.break]\ndone = "{done.__class__}"', "cannot be filled"),
        (f'[de.page]\nthanks = "{"x" * 2000}"', "Shorten"),
        ("[de", "not valid TOML"),
    ],
    ids=range(9),
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, content, message):
    path = tmp_path / "lab.toml"
    path.write_text(content)
    with pytest.raises(UserError, match=message):
        load_texts("de", str(path))


def test_a_whole_catalogue_is_written_and_read_back(tmp_path):
    path = tmp_path / "lab.toml"
    path.write_text(as_lab_file("fr", built_in("fr")), "utf-8")
    assert read_lab_file(path) == {"fr": built_in("fr")}


def run(root, **values):
    values = {"n_trials": 2, "cue_s": 1, "intro_s": 1, "montage": "dry6", **values}
    request = RunRequest("cue", ["sim"], "01", root, values=values, unpaced=True, seed=1)
    return perform(request, NoScreen())


def test_a_run_keeps_the_wording_that_it_showed(tmp_path):
    result = run(tmp_path, locale="de", texts=str(STORED))
    shown = read_lab_file(result.folder / "texts.toml")["de"]
    assert (shown["page.thanks"], shown["classes.left"]) == ("Danke dir!", "linke Hand")
    assert "pitch.title" not in shown


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"locale": "it"}, 'no texts for the locale "it". Choose from en, de, fr and es'),
        ({"texts": "gone.toml"}, "no file gone.toml"),
        ({"wait_for_start": True}, "nobody can answer"),
    ],
)
def test_a_run_is_refused_before_anything_is_recorded(tmp_path, values, message):
    with pytest.raises(UserError, match=message):
        run(tmp_path, **values)
    assert not list(tmp_path.rglob("*.xdf"))
