"""The command as a process that can be sent Ctrl-C, on any system."""

import signal
import subprocess
import sys
from contextlib import contextmanager

from tests.paths import ROOT

# Windows sends Ctrl-C to all who share a console, and only from within it. So another process
# joins the command's console, ignores Ctrl-C itself, and sends it.
_PRESS_CTRL_C = """
import ctypes, sys
kernel = ctypes.windll.kernel32
kernel.FreeConsole()
if not (
    kernel.AttachConsole(int(sys.argv[1]))
    and kernel.SetConsoleCtrlHandler(None, True)
    and kernel.GenerateConsoleCtrlEvent(0, 0)
):
    raise ctypes.WinError()
"""


@contextmanager
def in_terminal(*words):
    """Starts the command, on Windows in a hidden console of its own, and kills it on leaving."""
    with subprocess.Popen(
        [sys.executable, "-m", "bci_app", *map(str, words)],
        cwd=ROOT,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        creationflags=subprocess.CREATE_NO_WINDOW if sys.platform == "win32" else 0,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def press_ctrl_c(process):
    if sys.platform == "win32":
        subprocess.run([sys.executable, "-c", _PRESS_CTRL_C, str(process.pid)], check=True)
    else:
        process.send_signal(signal.SIGINT)


def ask_to_end(process):
    """Sends SIGTERM; on Windows, where that kills outright, Ctrl-C."""
    if sys.platform == "win32":
        press_ctrl_c(process)
    else:
        process.terminate()
