"""Puts a device's samples on our clock, evenly and in order, and notices those that are missing.

`placing.py` weighs the evidence. `sample_clock.py` times samples by their count, `held_samples.py`
keeps those whose time is not yet known, and `stamps.py` and `stamp_keeper.py` bring a sender's
clock to ours.
"""

from drivers.timeline.placing import LONGEST_STALL_S, TIME_IN_DOUBT, Timeline
from drivers.timeline.sample_clock import GAP_S, loss_event

__all__ = ["GAP_S", "LONGEST_STALL_S", "TIME_IN_DOUBT", "Timeline", "loss_event"]
