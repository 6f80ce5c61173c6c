"""A baseline: blocks whose states a decoder is told, so that it finds the person's own zero."""

from drivers.markers import Marker

BASELINE = "baseline"  # `baseline/low` begins such a block, and `end` closes it
BASELINE_DONE = Marker(BASELINE, "done")
# The kind of decision that stands for `window` until then. Its outputs rise and fall with the
# state, but around an unknown zero, so it names no level.
RELATIVE = "relative"
NO_LEVEL = "n/a"
