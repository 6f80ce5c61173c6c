"""Fusion against EEG alone, on simulated feedback trials. It proves plumbing, not accuracy.

python -m scripts.bench.hybrid
"""

import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

from bci_app.live.demo import Demo
from bci_app.live.run import perform
from bci_app.live.screen import NoScreen

N_PEOPLE = 4
N_CALIBRATION = 60
N_FEEDBACK = 40
SKILLS = {"weak EEG": (0.2, 0.5), "useless NIRS": (0.5, 0.0)}

if __name__ == "__main__":
    for name, (eeg, nirs) in SKILLS.items():
        tally = Counter[str]()
        for person in range(N_PEOPLE):
            values = {
                "skill": eeg,
                "source2.skill": nirs,
                "person": person,
                "source2.person": person,
            }
            with tempfile.TemporaryDirectory() as folder:
                calibration = {**values, "n_trials": N_CALIBRATION}
                demo = Demo("hybrid", Path(folder), calibration, seed=10 * person)
                model = demo.calibrate_and_train()
                demo = replace(demo, values={**values, "n_trials": N_FEEDBACK})
                results = perform(demo.feedback(model, True), NoScreen()).content["results"]
            alone = results["n_eeg_correct"]
            fused = round(results["accuracy"] * N_FEEDBACK)
            tally.update(alone=alone, fused=fused, better=int(fused > alone))
        n_trials = N_PEOPLE * N_FEEDBACK
        print(
            f"Simulated, {name} (skills {eeg}, {nirs}), {n_trials} trials: "
            f"EEG alone {tally['alone'] / n_trials:.3f}, "
            f"fused {tally['fused'] / n_trials:.3f}; "
            f"better for {tally['better']} of {N_PEOPLE} people",
            flush=True,
        )
