"""Words for the user to paste into a shell: cmd.exe on Windows, a POSIX shell elsewhere."""

import os
import re
import shlex

_IS_WINDOWS = os.name == "nt"
_PLAIN = re.compile(r"[\w+=:./\\-]+")
_UNQUOTABLE = re.compile(r"(%|\r\n?|\n)")  # cmd.exe acts on these even between quotes


def for_shell(*words: object) -> str:
    """A command, or a part of one, whose words reach the program as they are."""
    quote = _for_cmd if _IS_WINDOWS else shlex.quote
    return " ".join(quote(str(word)) for word in words)


def _for_cmd(word: str) -> str:
    """Unlike `subprocess.list2cmdline`, this also guards what cmd.exe itself reads, as `&`."""
    if _PLAIN.fullmatch(word):
        return word
    return "".join(map(_piece_for_cmd, filter(None, _UNQUOTABLE.split(word)))) or '""'


def _piece_for_cmd(piece: str) -> str:
    if piece == "%":
        return "^%"
    if _UNQUOTABLE.fullmatch(piece):
        return "^\n\n"  # a bare line break would run the rest as a command
    piece = re.sub(r'(\\+)(?="|$)', r"\1\1", piece)  # only before a quote do backslashes escape
    return '"' + piece.replace('"', '""') + '"'  # at \" cmd.exe would end the quotation
