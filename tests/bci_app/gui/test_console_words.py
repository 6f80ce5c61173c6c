import ast
import logging
import pickle
import re

import pytest

from bci_app.gui.console.messages import CONDITION, SESSION, Messages
from bci_app.gui.console.remedies import in_console_words
from bci_app.notices import forward_notices
from bci_app.study import participant_choices
from bci_app.study.model_entries import model_entry
from drivers.errors import UserError
from drivers.remedies import Command, Option, Remedy, Setting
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


# What these say reaches only the command line.
COMMAND_LINE_ONLY = ("remedies.py", "tcp_out.py", "physionet.py", "liblsl.py", "built_in_models.py")


def test_the_lower_floors_name_the_command_line_only_in_remedies():
    folders = ["drivers", "calibration", "paradigms", "bci_app/live", "bci_app/study"]
    paths = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    texts = [t for path in paths if path.name not in COMMAND_LINE_ONLY for t in sentences_in(path)]
    assert len(texts) > 500 and list(filter(COMMAND_LINE.search, texts)) == []


@pytest.mark.parametrize(
    ("control", "on_command_line", "in_console"),
    [
        (Option("montage"), "--montage", "a montage"),
        (Option("map", "A=cue/left"), "--map A=cue/left", "the marker renaming (A=cue/left)"),
        (Option("map", "OLD=cue/left"), "--map OLD=cue/left", "the marker renaming"),
        (Setting("no_such", "pooled"), "--set no_such=pooled", "the setting “No such” (pooled)"),
        (Setting("no_such", "NAME"), "--set no_such=NAME", "the setting “No such”"),
        (Command("train", "erp"), "bci train erp", "the Train page"),
        (Option("overwrite"), "--overwrite", None),
    ],
)
def test_each_front_end_words_a_remedy(control, on_command_line, in_console):
    cause = "/data/a --map {0}.edf is damaged."
    error = pickle.loads(pickle.dumps(UserError(cause, Remedy("Use {}.", control))))
    notices = []
    stop = forward_notices(notices.append)
    logging.getLogger("drivers").warning("%s %s", cause, error.remedy)
    logging.getLogger("drivers").warning("%s", error)
    stop()
    assert len(notices) == 2
    for told in (error, *notices):
        assert str(told) == f"{cause} Use {on_command_line}."
        assert in_console_words(told) == (f"{cause} Use {in_console}." if in_console else cause)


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
