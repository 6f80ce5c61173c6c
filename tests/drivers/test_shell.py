import os

import pytest

from drivers import shell
from drivers.shell import for_shell
from tests.shell import pasted

FOR_CMD = {
    r"C:\Dvořák\sub-01\a.bci": r"C:\Dvořák\sub-01\a.bci",
    "trigger/1=cue/left": "trigger/1=cue/left",
    "": '""',
    "C3,C4": '"C3,C4"',
    "it's": '"it\'s"',
    "R&D": '"R&D"',
    "a|b<c>d^e(f)": '"a|b<c>d^e(f)"',
    "C:\\my study\\": '"C:\\my study\\\\"',
    'say "a&b"': '"say ""a&b"""',
    'a\\"b': '"a\\\\""b"',
    "%PATH%": '^%"PATH"^%',
    "50% off": '"50"^%" off"',
}


@pytest.mark.parametrize(("word", "quoted"), [*FOR_CMD.items(), ("a\nb", '"a"^\n\n"b"')])
def test_words_are_quoted_for_cmd(monkeypatch, word, quoted):
    monkeypatch.setattr(shell, "_IS_WINDOWS", True)
    assert for_shell("bci", word) == f"bci {quoted}"


def test_words_pass_this_systems_shell_unchanged():
    words = [*FOR_CMD, "$HOME", "*", "a;b"]
    if os.name == "nt" and "WINEPREFIX" in os.environ:
        words.remove("50% off")  # Wine's cmd.exe keeps this word's caret
    assert pasted(for_shell(*words)) == words
