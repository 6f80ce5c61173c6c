"""The error decoders on a second run of simulated people. It proves plumbing, not accuracy.

python -m scripts.bench.errors
"""

import tempfile
from collections import defaultdict
from pathlib import Path

from threadpoolctl import threadpool_limits

from bci_app.live.demo import Demo
from bci_app.live.run import perform
from bci_app.live.screen import NoScreen
from calibration.online.playback import decisions_of
from calibration.scoring.errors import ErrorTask
from calibration.task import Outcome
from calibration.training.pipeline import Job
from calibration.training.validation import fit_model
from drivers.files.reading import read_recording

N_PEOPLE = 2
VALUES = {"montage": "Fp1,Fz,FC1,FC2,Cz,CP1,CP2,Pz,T7,T8,Oz", "rate_hz": 100, "skill": 0.5}
VARIANTS = {
    "error-lda": ("error-lda", {}),
    "erp": ("erp", {}),
    "errp": ("errp", {}),
    "errp, search=forward": ("errp", {"search": "forward"}),
    "errp, search=floating": ("errp", {"search": "floating"}),
    "errp, scheme=fs1": ("errp", {"scheme": "fs1"}),
    "errp, scheme=fs2": ("errp", {"scheme": "fs2"}),
    "errp, kernel=quadratic": ("errp", {"kernel": "quadratic"}),
}

if __name__ == "__main__":
    outcomes = defaultdict(list)
    for person in range(N_PEOPLE):
        with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
            demos = [
                Demo("pitch", Path(folder), {**VALUES, "person": person}, 2 * person + i)
                for i in range(2)
            ]
            first, second = (perform(demo.calibration(), NoScreen()).recording for demo in demos)
            test = read_recording(second)
            for name, (decoder, values) in VARIANTS.items():
                job = Job(decoder, [first], values)
                model = fit_model(decoder, job.load(), job.settings()["decoder"])
                outcomes[name].append(Outcome(test, model, decisions_of(test, model)))
    for name, found in outcomes.items():
        score = ErrorTask().score(found)
        groups = "; ".join(
            f"{group} {metrics['auc']:.2f}" for group, metrics in score.metrics["groups"].items()
        )
        print(f"Simulated, {name}: {score.summary}; {groups}")
