"""What `erp` costs, and whether its stated confidence is true. All simulated.

python -m scripts.bench.erp
"""

import string
import tempfile
from pathlib import Path

import numpy as np

from calibration.training.pipeline import Job, evaluate
from scripts.measuring import cost_of, simulate, step_times


def cost(root: Path) -> None:
    path = simulate(
        root, "speller", montage="cap64", rate_hz=1000, text="BRAIN_COMPUTER_42", repetitions=10
    )
    training = cost_of("train", "erp", path, "-o", root / "m.bci")
    print("Training on 2,040 flashes × 64 channels × 1 kHz:", training)
    print("A block that completes an epoch:", step_times(path, root / "m.bci", "epoch"))


def confidence(root: Path) -> None:
    rng = np.random.default_rng(0)
    for skill in (0.3, 0.5):
        metrics = []
        for person in range(4):
            texts = ["".join(rng.choice(list(string.ascii_uppercase), 25)) for _ in range(2)]
            values = {"skill": skill, "person": person, "repetitions": 12}
            runs = [
                simulate(root, "speller", seed=2 * person + i, text=t, **values)
                for i, t in enumerate(texts)
            ]
            metrics.append(evaluate(Job("erp", runs)).pooled.metrics)
        stated = np.mean([found["mean_confidence"] for found in metrics])
        true = np.mean([found["accuracy"] for found in metrics])
        n_letters = sum(found["n_trials"] for found in metrics)
        print(f"Skill {skill}, {n_letters} letters: stated {stated:.3f}, right {true:.3f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        cost(Path(folder))
        confidence(Path(folder))
