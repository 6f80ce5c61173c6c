"""Whether Qt can open a window here. Qt itself would abort the process, with a misleading message.

Only the standard library is used, so that the set-up script can ask before anything is installed.
"""

import ctypes
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

# The libraries that PyQt5's wheel expects of the system, and their Debian and Ubuntu packages.
DEBIAN_PACKAGES = {
    "libGL.so.1": "libgl1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libfontconfig.so.1": "libfontconfig1",
    "libdbus-1.so.3": "libdbus-1-3",
    "libX11-xcb.so.1": "libx11-xcb1",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-xfixes.so.0": "libxcb-xfixes0",
    "libxcb-xinerama.so.0": "libxcb-xinerama0",
    "libSM.so.6": "libsm6",
}
REINSTALL = (
    "A dependency may be broken. Install bci-app again as its README says: pip then replaces "
    "releases that are known to be, and scripts/bootstrap.py takes the tested ones."
)
_NEARLY_WHOLE = 0.1  # an X server's 100 dpi are nobody's wish for a scale of 104%


def missing_packages() -> list[str]:
    if sys.platform != "linux":
        return []
    missing = []
    for library, package in DEBIAN_PACKAGES.items():
        try:
            ctypes.CDLL(library)
        except OSError:
            missing.append(package)
    return missing


def has_display() -> bool:
    if sys.platform != "linux":
        return True
    return any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))


def add_qt_plugins() -> None:
    """Tells Qt where its plug-ins are: PyQt5 loses them in a path that is not ASCII."""
    import PyQt5
    from PyQt5.QtCore import QCoreApplication

    QCoreApplication.addLibraryPath(str(Path(PyQt5.__file__).parent / "Qt5" / "plugins"))


def _print_scale() -> None:
    """Opens the display, and prints the scale that its main screen asks for."""
    add_qt_plugins()
    from PyQt5.QtGui import QGuiApplication

    application = QGuiApplication(["bci"])
    print(application.primaryScreen().logicalDotsPerInch() / 96)


@cache
def _trial() -> "subprocess.CompletedProcess[str]":
    line = [sys.executable, "-P", __file__]
    return subprocess.run(line, capture_output=True, text=True, errors="replace")


def has_fractional_scale() -> bool:
    """Whether the screen may be scaled by a factor such as 1.5, which Qt must not round."""
    if sys.platform != "linux":
        return True
    scale = float(_trial().stdout.split()[-1])
    return scale > 1 and abs(scale - round(scale)) > _NEARLY_WHOLE


def window_problem() -> tuple[str, str] | None:
    """Why no window can open, and the cure; None if one can."""
    if missing := missing_packages():
        command = f"sudo apt-get install -y {' '.join(missing)}"
        return "Qt lacks system libraries.", f"On Debian or Ubuntu: {command}"
    if not has_display():
        return (
            "There is no display to open a window on.",
            "Use a desktop, or add --headless to a run.",
        )
    if sys.platform != "linux":
        return None
    trial = _trial()
    if not trial.returncode:
        return None
    if "could not connect to display" in trial.stderr:
        display = os.environ.get("DISPLAY", "")
        return f"Qt cannot use the display {display}.", "Check DISPLAY, or add --headless to a run."
    said = trial.stderr.strip().splitlines() or [f"exit code {trial.returncode}"]
    cause = said[-1] if said[0].startswith("Traceback") else said[0]
    return f"Qt does not start ({cause.rstrip('.')}).", REINSTALL


if __name__ == "__main__":
    _print_scale()
