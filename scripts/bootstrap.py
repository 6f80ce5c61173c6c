"""Sets bci-app up in `.venv` with the tested versions, then starts the demo or runs the checks.

Needs only Python 3.11 to 3.14.

python scripts/bootstrap.py demo [options of bci demo]
python scripts/bootstrap.py test [options of pytest]
python scripts/bootstrap.py install
"""

from __future__ import annotations  # so that an old Python gets as far as the refusal

import ctypes.util
import hashlib
import os
import platform
import runpy
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CONSTRAINTS = ROOT / "constraints.txt"
PYTHONS = ("3.11", "3.12", "3.13", "3.14")  # those that it has versions for
OLDEST_MACOS = 13
BUILD_TOOLS = ("hatchling", "editables")
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if sys.platform == "win32" else "bin")
SYSTEM_CHECKS = str(ROOT / "bci_app" / "gui" / "system.py")  # runs before anything is installed
# The programs that tests run, and their Debian packages.
TEST_PROGRAMS = {"Xvfb": "xvfb", "openbox": "openbox", "xdotool": "xdotool", "gcc": "gcc"}
TEST_FILES = {
    "/usr/share/mricron/templates/aal.nii.gz": "mricron-data",
    "/usr/include/dlfcn.h": "libc6-dev",  # for the simulated monitor; gcc only recommends it
}
APT_OPTIONS = ["-y", "-qq", "--no-install-recommends"]


def call(*words: object) -> None:
    status = subprocess.call([str(word) for word in words], cwd=ROOT)  # no := before the refusal
    if status:
        sys.exit(status)


def install_system_packages(packages: list[str]) -> None:
    if not packages:
        return
    line = f"sudo apt-get update && sudo apt-get install -y {' '.join(packages)}"
    if not shutil.which("apt-get"):
        print(f"Some system libraries are missing. On Debian they come with: {line}")
        return
    # sudo may ask for a password only where somebody can type one.
    if os.geteuid() == 0:
        sudo = []
    elif sys.stdin.isatty():
        sudo = ["sudo"]
    else:
        sudo = ["sudo", "-n"]
    apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get"]
    print(f"Installing system packages: {' '.join(packages)}", flush=True)
    if shutil.which(apt[0]):
        subprocess.call([*apt, "update", "-qq"])
        install = [*apt, "install", *APT_OPTIONS, *packages]
        if subprocess.call(install, stdout=subprocess.DEVNULL) == 0:
            return
    sys.exit(f"System packages are missing. Run this, then try again:\n  {line}")


def pip_install(*words: str) -> None:
    """Takes only wheels, as a build from source fails late and obscurely."""
    pip = [str(PROGRAMS / "python"), "-m", "pip", "install", "--quiet", "--only-binary", ":all:"]
    if subprocess.call([*pip, "--constraint", CONSTRAINTS.name, *words], cwd=ROOT):
        sys.exit(
            "The installation failed; pip says why above. Check the network, and that this "
            "computer is among those of docs/reference/computers.md."
        )


def install_project(for_tests: bool) -> None:
    """Does nothing if the requirements and their versions are as they were the last time."""
    wanted = (ROOT / "pyproject.toml").read_bytes() + CONSTRAINTS.read_bytes() + bytes(ROOT)
    digest = hashlib.sha256(wanted).hexdigest()
    stamp = ENVIRONMENT / ("installed-dev" if for_tests else "installed")
    if stamp.exists() and stamp.read_text() == digest:
        return
    print(f"Installing bci-app into {ENVIRONMENT}; the first time takes a few minutes.", flush=True)
    if not shutil.which("pip", path=PROGRAMS):
        venv.create(ENVIRONMENT, with_pip=True, symlinks=sys.platform != "win32")
    # pip's own build environment would take the newest tools, whatever the constraints.
    pip_install(*BUILD_TOOLS)
    pip_install("--no-build-isolation", "--editable", ".[dev]" if for_tests else ".")
    stamp.write_text(digest)


def missing_system_packages(for_tests: bool) -> list[str]:
    if sys.platform != "linux":
        return []
    packages = runpy.run_path(SYSTEM_CHECKS)["missing_packages"]()
    if not any(Path("/usr/share/fonts").rglob("*.[ot]tf")):
        packages.append("fonts-dejavu-core")
    if not ctypes.util.find_library("portaudio"):
        packages.append("libportaudio2")
    if for_tests:
        packages += [package for name, package in TEST_PROGRAMS.items() if not shutil.which(name)]
    if for_tests and shutil.which("apt-get"):
        packages += [package for path, package in TEST_FILES.items() if not Path(path).exists()]
    try:
        import ensurepip  # noqa: F401
    except ImportError:
        packages.append(f"python3.{sys.version_info.minor}-venv")
    return packages


def refuse_unsupported_computer() -> None:
    """Ends with the reason if the tested versions have no wheels for this Python or system."""
    python = ".".join(str(number) for number in sys.version_info[:2])
    needed = f"bci-app needs Python {PYTHONS[0]} to {PYTHONS[-1]}"
    if python not in PYTHONS:
        sys.exit(f"{needed}; this is {python}. Install one of those, and run this with it.")
    if sysconfig.get_config_var("Py_GIL_DISABLED"):
        sys.exit(f"{needed} in its usual build; this one is free-threaded.")
    build = sysconfig.get_platform()  # Python's, which may run emulated on another processor
    is_arm = sys.platform != "darwin" and ("arm" in build or "aarch64" in build)
    if is_arm or sys.maxsize < 2**32:
        sys.exit(f"bci-app needs a 64-bit Python on x86-64, or a Mac; this one is for {build}.")
    macos = platform.mac_ver()[0]
    # A Python that was built for an old macOS takes every newer one for 10.16.
    if macos not in ("", "10.16") and int(macos.split(".")[0]) < OLDEST_MACOS:
        sys.exit(f"bci-app needs macOS {OLDEST_MACOS} or later; this is {macos}.")


def run_checks(pytest_options: list[str]) -> int:
    """Returns the exit status."""
    # The tests start the app dozens of times, and each start would compile it anew.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    call(PROGRAMS / "ruff", "check", ".")
    call(PROGRAMS / "ruff", "format", "--check", ".")
    call(PROGRAMS / "lint-imports")
    # A file stays with one worker, so that its fixtures are made once.
    pytest = [PROGRAMS / "python", "-m", "pytest", "--numprocesses=2", "--dist=loadfile"]
    # mypy runs meanwhile, as the real-time tests leave a core idle while they wait.
    with subprocess.Popen([PROGRAMS / "mypy"], cwd=ROOT, stdout=subprocess.PIPE, text=True) as mypy:
        status = subprocess.call([*pytest, *pytest_options], cwd=ROOT)
        print(f"mypy: {mypy.communicate()[0]}", end="")
    return status or mypy.returncode


def main() -> None:
    action, *rest = sys.argv[1:] or ["demo"]
    if action not in ("demo", "test", "install"):
        sys.exit(__doc__)
    refuse_unsupported_computer()
    install_system_packages(missing_system_packages(action == "test"))
    install_project(action == "test")
    if action == "test":
        sys.exit(run_checks(rest))
    print(f"The command is {PROGRAMS / 'bci'}", flush=True)
    if action == "demo":
        has_display = runpy.run_path(SYSTEM_CHECKS)["has_display"]()
        if not has_display and "--headless" not in rest:
            print("There is no display, so the demo runs without a window.", flush=True)
            rest.append("--headless")
        call(PROGRAMS / "bci", "demo", *rest)


if __name__ == "__main__":
    main()
