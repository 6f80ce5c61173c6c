import ast
import logging
import re

import pytest

from bci_app.gui.console.advice import in_console_words
from bci_app.gui.console.messages import CONDITION, SESSION, Messages
from bci_app.study import participant_choices
from bci_app.study.model_entries import model_entry
from paradigms import PARADIGMS
from tests.paths import ROOT

STORED = ROOT / "tests" / "stored"
COMMAND_LINE = re.compile(
    r"(?<![\w-])(?<!pip install )--[a-z]|\bbci (run|train|devices|doctor|replay|report|demo)\b"
)


def sentences_in(path):
    """Its strings of several words, but for docstrings."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
        if is_text and node not in docstrings and " " in node.value:
            yield node.value


def test_no_sentence_of_the_lower_floors_names_the_command_line_in_the_console():
    folders = ["drivers", "calibration", "paradigms", "bci_app/live", "bci_app/study"]
    paths = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    advice = [text for path in paths for text in sentences_in(path) if COMMAND_LINE.search(text)]
    assert len(advice) > 50
    assert [text for text in map(in_console_words, advice) if COMMAND_LINE.search(text)] == []


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ("Name them with --montage.", "Name them with a montage."),
        ("Rename them with --map A=cue/left.", "Rename them with the marker renaming A=cue/left."),
        ("Or use --set no_such=pooled.", "Or set “No such” to pooled."),
        ("Or use --set no_such='EEG 1'.", "Or set “No such” to EEG 1."),
        ('As in --set no_such="data{2}.X".', "As in the setting “No such” (data{2}.X)."),
        ("Say so, as in --map 'a b=cue/left'.", "Say so, as in 'a b=cue/left'."),
        ("Take one with --set no_such=NAME.", "Take one with the setting “No such”."),
        ("sim takes no model. Leave out --model.", "sim takes no model. Choose “No model”."),
        ("/data/a--set/b--map.edf is damaged.", "/data/a--set/b--map.edf is damaged."),
    ],
)
def test_advice_names_the_consoles_controls(written, shown):
    assert in_console_words(written) == shown


def test_no_message_hides_another_and_each_ends_with_its_topic(qapp):
    messages = Messages()
    messages.tell(logging.ERROR, "Disk")
    messages.tell(logging.WARNING, "Silence", f"{CONDITION}/signal")
    messages.tell(logging.INFO, "Saved", "Training")
    assert [problem.text for problem in messages.problems] == ["Disk", "Silence"]
    messages.withdraw(CONDITION)
    assert [problem.text for problem in messages.problems] == ["Disk"]
    messages.withdraw(SESSION)
    assert not messages.problems and messages.news.text == "Saved" and len(messages.history) == 3


@pytest.mark.parametrize(
    ("paradigm", "decoders"),
    [
        ("speller", {"erp"}),
        ("mouse", {"erp"}),
        ("pitch", {"errp"}),
        ("cursor", {"motor"}),
        ("prompted", {"motor", "sparse-lda"}),
        ("nback", {"workload"}),
        ("break", set()),
    ],
)
def test_which_models_fit(paradigm, decoders):
    wanted = PARADIGMS[paradigm]
    stored = ("erp", "errp", "cvep", "depth", "motor", "sparse-lda", "workload", "readiness")
    entries = [model_entry(STORED / "models-1" / f"{name}.bci") for name in stored]
    fitting = [entry for entry in entries if not entry.misfit(wanted.needs, wanted.decoder)]
    assert {entry.decoder for entry in fitting} == decoders


def test_stored_choices_and_a_withdrawn_confirmation(tmp_path):
    stored = participant_choices.choices_of(STORED / "choices-1", "s")
    assert stored == participant_choices.Choices("de", "2026-12-22")
    participant_choices.confirm_flicker(tmp_path, "s")
    participant_choices.choose_locale(tmp_path, "s", "fr")
    assert participant_choices.choices_of(tmp_path, "s").flicker_confirmed
    participant_choices.confirm_flicker(tmp_path, "s", False)
    assert participant_choices.choices_of(tmp_path, "s") == participant_choices.Choices("fr", "")
