"""What the flicker decoders score, whether their confidence is true, and what a step costs.

BCI_DATA=FOLDER python -m scripts.bench.flicker [cvep] [ssvep] [PART...]

The parts are scores, away, step, troubles (cvep) and keyboard (ssvep). By default, all run.
"""

import sys

from threadpoolctl import threadpool_limits

from scripts.bench.flicker import cvep as flicker_cvep
from scripts.bench.flicker import ssvep as flicker_ssvep

PARTS = {"cvep": flicker_cvep.PARTS, "ssvep": flicker_ssvep.PARTS}


def main(words: list[str]) -> None:
    wanted_parts = set(words) - set(PARTS)
    if unknown := wanted_parts.difference(*PARTS.values()):
        sys.exit(f"There is no part {min(unknown)}.\n\n{__doc__}")
    for decoder in [word for word in words if word in PARTS] or PARTS:
        for name, part in PARTS[decoder].items():
            if name in wanted_parts or not wanted_parts:
                print(f"{decoder}: {name}")
                with threadpool_limits(1):
                    part()


if __name__ == "__main__":
    main(sys.argv[1:])
