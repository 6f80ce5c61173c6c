"""`depth`: how deeply a stimulus was processed, from its potentials and rhythms (Nicolae 2019, study B)."""

from calibration.decoder import Decoder
from calibration.decoders.depth.fitting import fit
from calibration.decoders.depth.runner import DepthRunner
from calibration.decoders.depth.settings import LATEST_S, DepthSettings
from calibration.tasks.stimulus_classes import StimulusClassTask

DECODER = Decoder(
    "Depth of processing: signed-r² intervals, SSD and CSP in two bands, shrinkage LDA",
    DepthSettings,
    StimulusClassTask("stimulus/deep", LATEST_S),
    fit,
    DepthRunner,
    ("epoch",),
    "depth",
)
