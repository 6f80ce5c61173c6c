"""How often the simulated participant hits, over ten people. It proves plumbing, not accuracy.

python -m scripts.bench.cursor
"""

import tempfile
from collections import Counter
from pathlib import Path

from bci_app.live.demo import Demo
from bci_app.live.run import perform
from bci_app.live.screen import NoScreen

if __name__ == "__main__":
    for skill in (0.5, 0.0):
        tally = Counter[str]()
        for person in range(10):
            with tempfile.TemporaryDirectory() as folder:
                demo = Demo("cursor", Path(folder), {"skill": skill, "person": person}, seed=person)
                request = demo.feedback(demo.calibrate_and_train(), True)
                results = perform(request, NoScreen()).content["results"]
            tally.update({outcome: results[outcome] for outcome in ("hits", "misses", "timeouts")})
        print(f"Simulated, skill {skill}: {dict(tally)}; {tally['hits'] / tally.total():.0%} hit")
