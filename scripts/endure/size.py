"""Train, replay, report and export on 80 simulated trials and on 800.

Their cost must grow no faster than the data. The seconds are processor time, which other programs
hardly change. Linux and macOS.

python -m scripts.endure.size
"""

import os
import tempfile
from dataclasses import replace
from pathlib import Path

from scripts.measuring import Cost, cost_of, simulate


def childrens_processor_s() -> float:
    times = os.times()
    return times.children_user + times.children_system


def work_of(*words: object) -> Cost:
    before_s = childrens_processor_s()
    cost = cost_of(*words)
    return replace(cost, seconds=childrens_processor_s() - before_s)


def costs(n_trials: int) -> dict[str, Cost]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path = simulate(folder / "study", "cue", n_trials=n_trials, break_s=0)
        model = folder / "m.bci"
        return {
            "train": work_of("train", "motor", path, "-o", model),
            "replay": work_of("replay", path, "--model", model, "--decisions", folder / "d.tsv"),
            "report": work_of("report", path, "-o", folder / "r.html"),
            "export": work_of("export", folder / "study", "-o", folder / "bids"),
        }


if __name__ == "__main__":
    usual = costs(80)
    tenfold = costs(800)
    for command, cost in usual.items():
        large = tenfold[command]
        growth = f"×{large.seconds / cost.seconds:.1f}, ×{large.megabytes / cost.megabytes:.1f}"
        print(f"{command}: {cost} -> {large} ({growth})")
