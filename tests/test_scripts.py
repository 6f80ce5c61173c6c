import subprocess
import sys

from tests.paths import ROOT


def test_every_script_loads_as_the_manual_runs_it():
    files = [path.relative_to(ROOT) for path in (ROOT / "scripts").rglob("*.py")]
    # The comparisons with peers need packages that the tests do without.
    files = [path for path in files if "tasks" not in path.parts and path.stem != "rivals"]
    names = sorted(".".join(path.with_suffix("").parts) for path in files)
    # In another process, because scripts set environment variables as they load.
    code = f"import scripts.loopback; scripts.loopback.confine_lsl(); import {', '.join(names)}"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
