"""Graz's imagery data sets from BNCI Horizon: what their descriptions say and their files omit."""

import re
from collections.abc import Sequence
from typing import NamedTuple


class GrazDataSet(NamedTuple):
    name: str  # BNCI Horizon's
    rate: float
    classes: str  # a pattern for their names, joined by commas
    channels: Sequence[str]  # empty where the description names no site
    cue_s: float | None  # after a trial's marker, if that is known


_EOG = "EOG1 EOG2 EOG3"
_HAND_AND_FEET = ".*hand,.*feet"
_SITES_2A = "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz"
_LAPLACIANS = "FC3 FCz FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CPz CP4"
_MENTAL_TASKS = (
    "AFz F7 F3 Fz F4 F8 FC3 FCz FC4 T3 C3 Cz C4 T4 CP3 CPz CP4 "
    "P7 P5 P3 P1 Pz P2 P4 P6 P8 PO3 PO4 O1 O2"
)
DATA_SETS = (
    GrazDataSet("001-2014", 250, "left.*,right.*,.*,tongue", f"{_SITES_2A} {_EOG}".split(), 2.0),
    GrazDataSet("002-2014", 512, _HAND_AND_FEET, [""] * 15, 3.0),
    GrazDataSet("004-2014", 250, "left.hand,right.hand", f"C3 Cz C4 {_EOG}".split(), 3.0),
    GrazDataSet("001-2015", 512, _HAND_AND_FEET, _LAPLACIANS.split(), None),
    GrazDataSet("004-2015", 256, "word,sub,nav,hand,feet", _MENTAL_TASKS.split(), None),
)


def graz_data_set(
    n_channels: int, rate: float | None, classes: Sequence[str]
) -> GrazDataSet | None:
    """The data set whose runs have this many channels, this rate and these classes."""
    for data_set in DATA_SETS:
        has_shape = (len(data_set.channels), data_set.rate) == (n_channels, rate)
        if has_shape and re.fullmatch(data_set.classes, ",".join(classes), re.IGNORECASE):
            return data_set
    return None
