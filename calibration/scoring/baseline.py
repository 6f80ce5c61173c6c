"""A baseline: blocks whose states a decoder is told, so that it finds the person's own zero."""

import numpy as np

from calibration.decisions import Decision
from drivers.markers import Marker
from drivers.streams import Array

BASELINE = "baseline"  # `baseline/low` begins such a block, and `end` closes it
BASELINE_DONE = Marker(BASELINE, "done")
# The kind of decision that stands for `window` until then. Its outputs rise and fall with the
# state, but around an unknown zero, so it names no level.
RELATIVE = "relative"
NO_LEVEL = "n/a"


def class_scores(decision: Decision) -> Array:
    """(n_classes,): each class's log-probability, up to a constant."""
    if len(decision.outputs) == 1:  # two classes: the second's evidence against the first
        return np.array([0.0, decision.outputs[0]])
    return -np.logaddexp(0, -np.array(decision.outputs))
