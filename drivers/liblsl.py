"""Whether LSL's library loads. Without it, all that needs no LSL must still run."""

import sys
from functools import cache
from typing import Any

from drivers.errors import UserError


def cure() -> str:
    """What to do if liblsl does not load."""
    reinstall = "Unset or correct PYLSL_LIB, or run pip install --force-reinstall pylsl."
    if sys.platform == "win32":
        return (
            "Install Microsoft's Visual C++ Redistributable (x64), which brings the msvcp140.dll "
            "that liblsl needs, from https://aka.ms/vs/17/release/vc_redist.x64.exe. "
            f"If you have that: {reinstall}"
        )
    return f"{reinstall} On an older Linux, install liblsl and set PYLSL_LIB to its file."


@cache
def load_problem() -> str | None:
    """Why liblsl does not load, in one line; None if it does."""
    try:
        import pylsl

        pylsl.library_version()
    # AttributeError: the file is a library, but another one, or a liblsl that is too old.
    except (ImportError, OSError, RuntimeError, AttributeError) as error:
        return str(error).strip().partition("\n")[0] or type(error).__name__
    return None


def load() -> Any:
    """The module pylsl. Call it before importing anything that imports that."""
    if problem := load_problem():
        raise UserError(f"liblsl does not load: {problem}\n{cure()}")
    import pylsl

    return pylsl
