"""Checks an installation with a real recording, in real windows.

`bci stream` serves two runs of imagery, which are recorded over LSL and trained on. A third run
then steers the cursor with that model. It takes about six minutes, and needs a display.

python -m scripts.install.check_session [--python PROGRAM] [FOLDER]

FOLDER holds one person's three PhysioNet runs; by default it is the first in BCI_DATA/motor.
PROGRAM is the Python of the installation to check; by default it is this one.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from scripts.loopback import confine_lsl
from scripts.paths import ROOT

CUES = ["--map", "T1=cue/left", "--map", "T2=cue/right"]
N_TRIALS = 14  # a recording ends with its 15th cue
_LAST_TRIAL_S = 60  # at most, with which the stream then ends by itself


def bci(python: str, study: Path, *words: object) -> str:
    """Runs the command outside the project, and gives what it printed."""
    line = [python, "-m", "bci_app", *map(str, words)]
    print("bci", *words, flush=True)
    done = subprocess.run(line, cwd=study, stdout=subprocess.PIPE, text=True, errors="replace")
    if done.returncode:
        sys.exit(f"{done.stdout}That failed, with exit status {done.returncode}.")
    return done.stdout


def run_on_stream(python: str, study: Path, file: Path, model: str) -> dict[str, Any]:
    """The cursor's result, with the file as the amplifier and its cues as the targets."""
    serve = [python, "-m", "bci_app", "stream", str(file), "--wait", *CUES]
    words = ["run", "cursor", "--source", f"lsl:{file.stem}", "--model", model, "--windowed"]
    words += ["--participant", "01", "--root", str(study), "--seconds", "140", "--json"]
    for setting in ("targets=stream", "intro_s=3", f"n_trials={N_TRIALS}"):
        words += ["--set", setting]
    with subprocess.Popen(serve, cwd=study, stdout=subprocess.PIPE) as server:
        try:
            result = json.loads(bci(python, study, *words))
            server.wait(_LAST_TRIAL_S)
        finally:
            server.terminate()
    print(f"{result['ending']}: {result['summary']}; {result['n_lost_samples']} samples lost")
    if result["ending"] != "completed" or result["n_lost_samples"]:
        sys.exit("The run was not whole.")
    return result


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--python", default=sys.executable)
    arguments = parser.parse_args()
    data = Path(os.environ.get("BCI_DATA", ROOT.parent / "shared" / "data"))
    folder = arguments.folder or min(data.glob("motor/physionet-*"), default=data)
    files = sorted(folder.absolute().glob("*.edf"))
    if len(files) != 3:
        sys.exit(f"{folder} does not hold three EDF files. Name a folder, or set BCI_DATA.")
    if not (program := shutil.which(arguments.python)):
        sys.exit(f"There is no program {arguments.python}.")
    python = str(Path(program).absolute())
    confine_lsl()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        study = Path(name)
        os.environ["BCI_HOME"] = name
        print(bci(python, study, "doctor", "--root", study))
        runs = [run_on_stream(python, study, file, "built-in") for file in files[:2]]
        recordings = [run["recording"] for run in runs]
        print(bci(python, study, "train", "motor", *recordings, "-o", "own.bci"))
        run_on_stream(python, study, files[2], "own.bci")
    print("The session went through.")


if __name__ == "__main__":
    main()
