"""A terminal that is closed under a command, and what an export that was cut short leaves."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

from drivers.files.reading import recordings_in
from tests.paths import ROOT

needs_a_pty = pytest.mark.skipif(sys.platform == "win32", reason="there is no pseudo-terminal")

_ON_TERMINAL = """
import os, signal, sys
signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the tests themselves may run under nohup
os.login_tty(int(sys.argv.pop(1)))
os.execv(sys.executable, [sys.executable, "-m", "bci_app", *sys.argv[1:]])
"""
_SIGNALLED = """
import signal, sys
from bci_app.crashes.stopping import interrupt_on_termination
signal.signal(signal.SIGHUP, getattr(signal, sys.argv[1]))
interrupt_on_termination()
for number in (signal.SIGHUP, signal.SIGHUP, signal.SIGTERM, signal.SIGINT):
    try:
        signal.raise_signal(number)
    except KeyboardInterrupt:
        print(number.name)
"""


@needs_a_pty
def test_a_closed_terminal_ends_the_run_in_order(tmp_path):
    ours, theirs = os.openpty()
    words = ["run", "cue", "--source", "sim", "--participant", "p", "--root", tmp_path]
    line = [sys.executable, "-c", _ON_TERMINAL, str(theirs), *words, "--headless"]
    with subprocess.Popen(line, cwd=ROOT, pass_fds=[theirs]) as run:
        try:
            os.close(theirs)
            while not any(path.stat().st_size > 10_000 for path in tmp_path.rglob("*.xdf")):
                assert run.poll() is None
                time.sleep(0.05)
            os.close(ours)
            time.sleep(0.02)
            run.send_signal(signal.SIGHUP)  # a shell passes its own on
            assert run.wait(60) == 0
        finally:
            run.kill()
    assert b"sample_count" in next(tmp_path.rglob("*.xdf")).read_bytes()
    assert json.loads(next(tmp_path.rglob("result.json")).read_text())["ending"] == "aborted"


@needs_a_pty
@pytest.mark.parametrize("inherited, first", [("SIG_DFL", "SIGHUP"), ("SIG_IGN", "SIGTERM")])
def test_only_ctrl_c_interrupts_twice_and_nohup_holds(inherited, first):
    line = [sys.executable, "-c", _SIGNALLED, inherited]
    assert subprocess.check_output(line, cwd=ROOT, text=True).split() == [first, "SIGINT"]


@pytest.mark.parametrize("ending", ["part", "old"])
def test_what_a_killed_export_leaves_is_no_recording(ending, lab, tmp_path):
    run = shutil.copytree(lab.calibration().folder, tmp_path / "run")
    shutil.copytree(run, tmp_path / f".{'0a' * 16}.{ending}" / "sub-s")
    assert recordings_in(tmp_path) == [run / "recording.xdf"]
