"""The console in a process of its own, on Xvfb under a window manager, worked through xdotool.

Clicks and keys take the way that a user's take. What the console shows is read by expressions,
which it evaluates: in them `console`, `state` and each page (`run`, `connect`...) are names.
"""

import ast
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import pytest

from tests.paths import ROOT

_PROGRAMS = ("Xvfb", "openbox", "xdotool")
_TIMEOUT_S = 45
_OTHER_PROGRAM = """
from PyQt5.QtWidgets import QApplication, QLineEdit
application = QApplication([])
window = QLineEdit(windowTitle="other program")
window.show()
application.exec_()
"""


class Desktop:
    def __init__(self, stack, folder, size, scale):
        self._stack = stack
        self.root = folder / "study"
        self.env = {
            **os.environ,
            "BCI_HOME": str(folder / "home"),
            "XDG_RUNTIME_DIR": str(folder),
            "QT_QPA_PLATFORM": "xcb",
            "QT_XCB_GL_INTEGRATION": "none",  # drawing in software would only be slow
            "QT_SCALE_FACTOR": str(scale),
            "LC_ALL": "C.UTF-8",
        }
        screen = ["-screen", "0", f"{size}x24"]
        server = self.start("Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset", *screen)
        self.env["DISPLAY"] = f":{server.stdout.readline().strip()}"
        self.start("openbox", "--startup", "echo ready").stdout.readline()
        self._console = self.start(sys.executable, "-m", __name__, str(self.root))
        self.until("console.isActiveWindow()")

    def start(self, *words):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        process = subprocess.Popen(words, cwd=ROOT, env=self.env, text=True, **pipes)
        self._stack.enter_context(process)
        self._stack.callback(process.terminate)
        return process

    def __call__(self, expression):
        print(expression, file=self._console.stdin, flush=True)
        is_error, value = ast.literal_eval(self._console.stdout.readline())
        assert not is_error, value
        return value

    def until(self, expression):
        deadline = time.monotonic() + _TIMEOUT_S
        while not (value := self(expression)):
            told = self("[message.text for message in state.messages.history][-5:]")
            assert time.monotonic() < deadline, f"{expression} never held. Messages: {told}"
            time.sleep(0.05)
        return value

    def xdotool(self, *words):
        line = ["xdotool", *map(str, words)]
        done = subprocess.run(line, env=self.env, capture_output=True, timeout=_TIMEOUT_S)
        assert done.returncode == 0, done.stderr

    def click(self, widget, row=None):
        """On its middle, or on a row of a list. Returns once the console has had the click."""
        self.until(f"{widget}.isVisible()")
        if self(f"{widget}.inherits('QComboBox')"):
            has_arrived = f"{widget}.view().isVisible()"  # its list may take the button's release
        else:
            has_arrived = f"len(clicks) > {self('len(clicks)')}"
        self.xdotool("mousemove", *self(f"place_of({widget}, {row})"), "click", 1)
        self.until(has_arrived)

    def press(self, *keys):
        self.xdotool("key", *keys)

    def enter(self, field, text):
        self.click(field)
        self.press("ctrl+a", "BackSpace")
        if text.isascii():
            self.xdotool("type", text)
        else:  # xdotool would remap a key for a moment, which Qt may miss
            self.paste(text)
        self.until(f"{field}.text() == {text!r}")

    def paste(self, text):
        self(f"QApplication.clipboard().setText({text!r})")
        self.press("ctrl+v")

    def go(self, page):
        self.click("console.steps", self(f"list(PAGES).index({page!r})"))
        self.until(f"{page.lower()}.isVisible()")

    def seat_simulated_participant(self):
        """Adds 01, who responds strongly under a small cap, and ends on the Run page."""
        self.enter("participant.new_id", "01")
        self.press("Return")
        self("state.connect_to([('sim', {'montage': 'dry6', 'rate_hz': 125, 'skill': 1})])")
        self.go("Run")
        self.until("state.info is not None")

    def open_other_program(self):
        process = self.start(sys.executable, "-c", _OTHER_PROGRAM)
        window = ("--sync", "--onlyvisible", "--name", "other program")
        self.xdotool("search", *window, "windowactivate", "--sync")
        return process


@contextmanager
def open_desktop(folder, size="1366x768", scale=1):
    if missing := [name for name in _PROGRAMS if not shutil.which(name)]:
        pytest.skip(f"not installed: {', '.join(missing)}")
    with ExitStack() as stack:
        yield Desktop(stack, folder, size, scale)


def _cut_off_texts(page):
    """Those of buttons and labels that lack room, and do not say so with an ellipsis."""
    from PyQt5.QtWidgets import QAbstractButton, QLabel

    from bci_app.gui.console.widgets.elements import ClippedLabel

    texts = []
    for widget in page.findChildren((QAbstractButton, QLabel)):
        if not (widget.isVisible() and widget.text()) or isinstance(widget, ClippedLabel):
            continue
        if isinstance(widget, QLabel) and widget.wordWrap():
            is_cut = widget.heightForWidth(widget.width()) > widget.height()
        else:
            is_cut = widget.sizeHint().width() > widget.width()
        if is_cut:
            texts.append(widget.text())
    return texts


def _serve(root):
    from bci_app.gui.application import application

    application()
    from PyQt5.QtCore import QEvent, QObject, QSocketNotifier
    from PyQt5.QtGui import QDesktopServices
    from PyQt5.QtWidgets import QApplication

    from bci_app.gui.console.window import PAGES, Console, run_console
    from bci_app.study import preferences

    clicks = []

    class ClickCounter(QObject):
        def eventFilter(self, window, event):
            if event.type() == QEvent.MouseButtonRelease:
                clicks.append(window)
            return False

    def place_of(widget, row):
        widget.window().windowHandle().installEventFilter(counter)
        point = widget.rect().center()
        if row is not None:
            point = widget.visualRect(widget.model().index(row, 0)).center()
            widget = widget.viewport()
        point = widget.mapToGlobal(point) * widget.devicePixelRatioF()
        return point.x(), point.y()

    class Names(dict):
        def __missing__(self, name):
            windows = QApplication.topLevelWidgets()
            console = next(window for window in windows if isinstance(window, Console))
            if name.capitalize() in PAGES:
                return console.page(name.capitalize())
            return {"console": console, "state": console.state}[name]

    def answer():
        expression = sys.stdin.readline()
        if not expression:
            QApplication.exit()
            return
        try:
            reply = False, eval(expression, names)
        except Exception as error:
            reply = True, f"{expression}: {error!r}"
        print(repr(reply), flush=True)

    counter = ClickCounter()
    names = Names(
        PAGES=PAGES,
        QApplication=QApplication,
        clicks=clicks,
        place_of=place_of,
        cut_off_texts=_cut_off_texts,
    )
    QDesktopServices.openUrl = lambda url: None
    preferences.remember("console", "root", root)
    preferences.remember("console", "kind", "sim")
    notifier = QSocketNotifier(sys.stdin.fileno(), QSocketNotifier.Read)
    notifier.activated.connect(answer)
    run_console()


if __name__ == "__main__":
    _serve(sys.argv[1])
