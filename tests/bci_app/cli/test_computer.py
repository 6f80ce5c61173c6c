import json
import logging
import os
import shutil
import subprocess
import sys
import threading
from types import SimpleNamespace

import click
import pylsl
import pytest

from bci_app.cli import terminal
from bci_app.cli.checkup import check_disk, check_lsl, judge_monitor
from bci_app.cli.main import with_files_expanded
from bci_app.crashes import log_file
from bci_app.crashes.witness import last_words
from bci_app.study import display_delay
from drivers import liblsl
from tests.paths import ROOT


def crashing_on_import(module, folder):
    """The environment of a process in which this module is a broken release."""
    (folder / f"{module}.py").write_text("import faulthandler; faulthandler._sigsegv()")
    return {"PYTHONPATH": str(folder)}


def test_devices_lists_what_is_there(bci):
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("listed", "EEG", 3, 100, "float32", "listed"))
    found = json.loads(bci("devices", "--json"))
    assert {"lsl", "brainflow", "sim"} <= set(found["sources"]) and "cyton" in found[
        "brainflow_boards"
    ]
    assert found["montages"]["muse"] == ["TP9", "AF7", "AF8", "TP10"] and not found["problems"]
    assert "lsl:listed: EEG, 3 channels at 100 Hz" in bci("devices")
    del outlet


def test_doctor_on_a_display_without_vertical_sync(spawn, xvfb, tmp_path):
    report = json.loads(
        spawn("doctor", "--json", "--root", tmp_path / "new", env=xvfb).communicate()[0]
    )
    status = {finding["subject"]: finding["status"] for finding in report["findings"]}
    assert (status["liblsl"], status["display"], status["vertical sync"]) == ("ok", "ok", "warning")
    assert (status["console"], status["participant"], report["ready"]) == ("ok", "ok", True)
    assert all(finding["cure"] for finding in report["findings"] if finding["status"] != "ok")
    assert not (tmp_path / "new").exists()


def test_doctor_fails_on_a_window_that_crashes(spawn, tmp_path):
    env = crashing_on_import("pyqtgraph", tmp_path)  # which only the console uses
    doctor = spawn("doctor", "--json", "--root", tmp_path, env=env)
    findings = {each["subject"]: each for each in json.loads(doctor.communicate()[0])["findings"]}
    assert doctor.returncode == 1
    assert (findings["console"]["status"], findings["participant"]["status"]) == ("failed", "ok")
    assert str(log_file()) in findings["console"]["found"]
    assert "pyqtgraph.py" in log_file().read_text(encoding="utf-8")


def test_a_native_crash_leaves_a_message_and_a_log(spawn, tmp_path):
    command = spawn("devices", env=crashing_on_import("pylsl", tmp_path))
    said = command.communicate()[1]
    assert "bci crashed in native code" in said and str(log_file()) in said
    log = log_file().read_text(encoding="utf-8")
    assert "pylsl.py" in log and "PyQt5==" in log


@pytest.mark.parametrize("word", ["--version", "no-such-command"])
def test_an_orderly_end_is_no_crash(spawn, word):
    assert "bci doctor" not in spawn(word).communicate()[1]
    assert not log_file().exists()


@pytest.mark.parametrize(
    "received, stacks",
    [(b"handled\0", None), (b"", ""), (b"fatal", "fatal"), (b"\0in shutdown", "in shutdown")],
)
def test_only_what_follows_the_orderly_end_counts(received, stacks):
    assert last_words(received) == stacks


@pytest.mark.skipif(sys.platform != "linux", reason="it sets an X screen's dpi")
@pytest.mark.parametrize("dpi, scale", [("144", b"1.5"), ("100", b"1.0")])
def test_qt_starts_under_a_name_that_is_not_ascii_at_the_wanted_scale(xvfb, tmp_path, dpi, scale):
    import PyQt5

    folder = tmp_path / "Dvořák"
    shutil.copytree(PyQt5.__path__[0], folder / "PyQt5", ignore=shutil.ignore_patterns("qml"))
    code = (
        "from bci_app.gui.application import application;"
        "print(application().primaryScreen().devicePixelRatio())"
    )
    env = {**os.environ, **xvfb, "PYTHONPATH": str(folder), "QT_FONT_DPI": dpi}
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=env, capture_output=True)
    assert done.stdout.strip() == scale, done.stderr


def test_a_blocked_terminal_holds_up_no_thread(monkeypatch):
    released = threading.Event()
    printed = []
    monkeypatch.setattr(click, "echo", lambda text, err: (released.wait(), printed.append(text)))
    with terminal.notices_on_terminal(logging.INFO):
        for text in ("one", "one", "two"):
            logging.getLogger("calibration").warning(text)
        assert printed == []
        released.set()
        terminal.echo("result")
    assert printed == ["Warning: one", "Warning: two", "result"]


def test_on_windows_the_cure_for_liblsl_names_the_redistributable(monkeypatch):
    monkeypatch.setattr(liblsl, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(liblsl, "load_problem", lambda: "Could not find module 'lsl.dll'")
    assert "Visual C++ Redistributable" in check_lsl().cure


def test_doctor_without_a_display(bci, monkeypatch):
    monkeypatch.setattr("bci_app.gui.system.has_display", lambda: False)
    assert "not ready" in bci("doctor")


@pytest.mark.parametrize("free, status", [(1e8, "failed"), (2e9, "warning"), (1e11, "ok")])
def test_disk_space(monkeypatch, tmp_path, free, status):
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=free))
    assert check_disk(tmp_path).status == status


def test_a_slow_monitor_is_a_warning():
    assert [finding.status for finding in judge_monitor(30, True)] == ["warning", "ok"]


def test_for_windows_files_are_expanded_but_text_stays_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", "elsewhere")
    for name in ("S2", "S1"):
        (tmp_path / name).touch()
    texts = ["text=$HOME %HOME% 5$$", "T*=cue/*"]
    assert with_files_expanded(["S*", *texts]) == ["S1", "S2", *texts]


def test_a_monitors_delay_outlasts_a_change_of_the_desktops_scale():
    display_delay.store("amp at 250 Hz, monitor A 960x540 at 60 Hz", 0.02)
    assert display_delay.stored("amp at 250 Hz, monitor A 1280x720 at 60 Hz", None) == 0.02
    assert display_delay.stored("amp at 250 Hz, monitor B 1280x720 at 60 Hz", None) == 0
