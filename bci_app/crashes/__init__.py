"""Leaves a message and a log when native code crashes, which Python cannot catch.

A dying process can do no more than write its stacks to an open file. That file is a pipe to a
small second process, `witness.py`, which outlives it and does the rest.
"""

import atexit
import faulthandler
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from bci_app.crashes import witness
from bci_app.study import preferences


def log_file() -> Path:
    return preferences.home() / "crash.log"


@cache  # which also keeps the pipe open
def watch_for_crashes(is_main: bool = False) -> "subprocess.Popen[bytes]":
    """Starts this process's witness. Only the main one speaks; a parent speaks for its children."""
    role = witness.MAIN if is_main else "child"
    process = subprocess.Popen(
        [sys.executable, "-I", witness.__file__, str(log_file()), role],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        bufsize=0,
        # Out of the reach of Ctrl-C, on every system.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
    pipe = process.stdin
    assert pipe is not None
    faulthandler.enable(pipe)

    @atexit.register
    def say_goodbye() -> None:
        with suppress(OSError):
            pipe.write(witness.ORDERLY_END)

    return process


def how_it_ended(exit_code: int | None) -> str:
    """A sentence about a child process that died."""
    if exit_code == -9:
        return "It was killed, as happens when memory runs out."
    return f"Its exit code was {exit_code}; see {log_file()}."
