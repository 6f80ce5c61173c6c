"""Renews `constraints.txt`, the tested versions, and runs the checks on them.

Each Python and system gets the newest versions that pyproject.toml allows and that have wheels
for it. The checks run in a new environment of this Python, and of each one that is named. If they
fail, `constraints.txt` stays as it was.

python -m scripts.install.renew_versions [PYTHON ...]
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path

from scripts.bootstrap import BUILD_TOOLS, CONSTRAINTS, OLDEST_MACOS, PYTHONS, ROOT

Target = tuple[str, str]  # a version of Python, and a key of SYSTEMS

# Each system's name in uv, and its environment marker.
SYSTEMS = {
    "x86_64-manylinux_2_28": "sys_platform == 'linux'",
    "x86_64-pc-windows-msvc": "sys_platform == 'win32'",
    "aarch64-apple-darwin": "sys_platform == 'darwin' and platform_machine == 'arm64'",
    "x86_64-apple-darwin": "sys_platform == 'darwin' and platform_machine == 'x86_64'",
}
OLDEST_MACOS_FOR_EXTRAS = 14  # netCDF4, which the tests need, has no older wheels
HEADER = "# The tested versions. To renew them: python -m scripts.install.renew_versions\n"


def _resolve(target: Target, macos: int, also: Sequence[str], *options: str) -> list[str]:
    """Pins such as `numpy==2.4.6`, for the project's requirements and `also`."""
    python, system = target
    line = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", "-", *options]
    line += ["--python-version", python, "--python-platform", system, "--only-binary", ":all:"]
    line += ["--no-python-downloads", "--no-header", "--no-annotate", "--quiet"]
    done = subprocess.run(
        line,
        input="\n".join(also),
        cwd=ROOT,
        env={**os.environ, "MACOSX_DEPLOYMENT_TARGET": str(macos)},
        stdout=subprocess.PIPE,
        text=True,
    )
    if done.returncode:
        sys.exit(f"No versions were found for Python {python} on {system}.")
    return done.stdout.split()


def newest_versions(target: Target) -> dict[str, str]:
    """Each package's version, for the project with all its extras."""
    needed = _resolve(target, OLDEST_MACOS, BUILD_TOOLS)
    pins = _resolve(target, OLDEST_MACOS_FOR_EXTRAS, needed, "--all-extras")
    return dict(pin.split("==") for pin in pins)


def _either(conditions: list[str]) -> str:
    return conditions[0] if len(conditions) == 1 else f"({' or '.join(conditions)})"


def markers(targets: set[Target]) -> list[str]:
    """Environment markers of which one holds on each of the targets, and none on any other."""
    systems_by_pythons: dict[tuple[str, ...], list[str]] = {}
    for system, marker in SYSTEMS.items():
        if pythons := tuple(python for python in PYTHONS if (python, system) in targets):
            systems_by_pythons.setdefault(pythons, []).append(marker)
    found = []
    for pythons, systems in systems_by_pythons.items():
        conditions = []
        if len(pythons) < len(PYTHONS):
            conditions.append(_either([f"python_version == '{python}'" for python in pythons]))
        if len(systems) < len(SYSTEMS):
            conditions.append(_either(systems))
        found.append(" and ".join(conditions))
    return found


def constraints(versions: Mapping[Target, Mapping[str, str]]) -> str:
    """The file's text. A constraint installs nothing, so only differing versions need markers."""
    users: dict[str, dict[str, set[Target]]] = {}
    for target, pins in versions.items():
        for name, version in pins.items():
            users.setdefault(name, {}).setdefault(version, set()).add(target)
    lines = []
    for name, by_version in sorted(users.items()):
        for version, targets in sorted(by_version.items()):
            conditions = [f" ; {marker}" for marker in markers(targets)]
            for condition in conditions if len(by_version) > 1 else [""]:
                lines.append(f"{name}=={version}{condition}\n")
    return HEADER + "".join(lines)


def passes_checks(python: str, text: str) -> bool:
    """Runs the README's test command in a copy of the project that has these constraints."""
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    names = subprocess.check_output(listing, cwd=ROOT, encoding="utf-8").split("\0")
    with tempfile.TemporaryDirectory(prefix="bci-versions-") as folder:
        copy = Path(folder)
        for name in names:
            if (ROOT / name).is_file():
                (copy / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(ROOT / name, copy / name)
        (copy / CONSTRAINTS.name).write_text(text, encoding="utf-8")
        environment = {"BCI_DATA": str(ROOT.parent / "shared" / "data"), **os.environ}
        line = [python, str(copy / "scripts" / "bootstrap.py"), "test"]
        return subprocess.call(line, env=environment) == 0


def main(pythons: list[str]) -> None:
    if any(not shutil.which(python) for python in pythons):
        sys.exit(__doc__)
    text = constraints({target: newest_versions(target) for target in product(PYTHONS, SYSTEMS)})
    before = CONSTRAINTS.read_text(encoding="utf-8").splitlines()
    news = [line for line in text.splitlines() if line not in before]
    print("\n  ".join(["New versions:", *(news or ["none"])]), flush=True)
    for python in [sys.executable, *pythons]:
        if not passes_checks(python, text):
            sys.exit(
                f"The checks fail with {python}, so {CONSTRAINTS.name} is unchanged. "
                "Mend the code, or exclude the broken release in pyproject.toml."
            )
    CONSTRAINTS.write_text(text, encoding="utf-8")
    print(f"The checks pass, and {CONSTRAINTS.name} is renewed.")


if __name__ == "__main__":
    main(sys.argv[1:])
