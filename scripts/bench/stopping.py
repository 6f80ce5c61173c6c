"""What the console would advise during calibrations, with the looks that it would take.

python -m scripts.bench.stopping motor --sessions 20           simulated, without any effect
python -m scripts.bench.stopping motor --sessions 5 --skill 1  simulated, with one
python -m scripts.bench.stopping erp FILE...                   real calibrations
"""

import argparse
import logging
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from threadpoolctl import threadpool_limits

from bci_app.live.run import RunRequest, perform
from bci_app.live.screen import NoScreen
from calibration.training.job import Job
from calibration.training.stopping import Look, advice, next_look_s, take_look
from drivers.errors import UserError
from scripts.loopback import confine_lsl

_VISUAL = "Cz,Pz,PO7,PO8,O1,Oz"
_SESSIONS: dict[str, tuple[str, dict[str, object]]] = {
    "motor": ("cue", {"montage": "dry6", "n_trials": 60}),
    "erp": ("speller", {"montage": _VISUAL, "text": "CALIBRATE"}),
    "cvep": ("cvep", {"montage": _VISUAL}),
}


def simulated(decoder: str, seeds: range, skill: float) -> Iterator[Path]:
    paradigm, values = _SESSIONS[decoder]
    for seed in seeds:
        own = {**values, "skill": skill, "person": seed, "rate_hz": 125, "intro_s": 1}
        with tempfile.TemporaryDirectory() as root:
            request = RunRequest(
                paradigm, ["sim"], "s", Path(root), values=own, seed=seed, unpaced=True
            )
            yield perform(request, NoScreen()).recording


def looks_at(decoder: str, path: Path) -> list[Look]:
    job = Job(decoder, [path])
    (run,) = job.load()
    looks: list[Look] = []
    seconds = 0.0
    while (seconds := next_look_s(seconds)) * run.rate < len(run.samples):
        so_far = run.split([round(seconds * run.rate)])[0]
        try:
            look = take_look(decoder, so_far, job.settings()["decoder"], looks)
        except UserError:
            continue
        looks += [look] if look else []
    return looks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("decoder", choices=_SESSIONS)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--sessions", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--skill", type=float, default=0.0)
    arguments = parser.parse_args()
    confine_lsl()
    logging.disable(logging.WARNING)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.sessions)
    counts = Counter[str]()
    for path in arguments.files or simulated(arguments.decoder, seeds, arguments.skill):
        started = time.process_time()
        with threadpool_limits(1):
            looks = looks_at(arguments.decoder, path)
        first = {advice(looks[: i + 1]): looks[i] for i in reversed(range(len(looks)))}
        advised = {key: first[key] for key in ("enough", "nothing shows") if key in first}
        counts.update(["calibrations", *advised])
        counts["one look under p = 0.05"] += any(look.p_value <= 0.05 for look in looks)
        words = [f"{key} at {look.n_trials} ({look.value:.2f})" for key, look in advised.items()]
        words += [f"last look at {look.n_trials} ({look.value:.2f})" for look in looks[-1:]]
        cost = f"{len(looks)} looks in {time.process_time() - started:.0f} s of CPU"
        print(f"{'; '.join(words)}; {cost}", flush=True)
    print({"enough": 0, **counts})


if __name__ == "__main__":
    main()
