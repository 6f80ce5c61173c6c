"""What `motor` and `csp` cost on 80 simulated trials at 64 channels × 1 kHz.

python -m scripts.bench.motor
"""

import tempfile
from pathlib import Path

from scripts.measuring import cost_of, simulate, step_times

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = simulate(Path(folder), "cue", montage="cap64", rate_hz=1000, n_trials=80)
        for decoder in ("motor", "csp"):
            model = Path(folder) / f"{decoder}.bci"
            cost = cost_of("train", decoder, path, "-o", model)
            print(f"{decoder}: training {cost}; a step {step_times(path, model, 'window')}")
