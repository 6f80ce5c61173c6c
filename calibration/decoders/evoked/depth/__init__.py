"""`depth`: how deeply a stimulus was processed (Nicolae 2019, study B).

The `features` are the mean potentials in the intervals that tell the classes apart best, and the
power of spatially filtered alpha and beta rhythms. `fitting` joins them to one of the
`classifiers`, and `runner` applies all that to each stimulus.
"""

from calibration.decoder import Decoder
from calibration.decoders.evoked.depth.fitting import fit
from calibration.decoders.evoked.depth.runner import DepthRunner
from calibration.decoders.evoked.depth.settings import LATEST_S, DepthDecoderSettings
from calibration.scoring.stimulus_classes import StimulusClassTask

DECODER = Decoder(
    summary="Tells from potentials and rhythms how deeply a stimulus was processed.",
    settings=DepthDecoderSettings,
    task=StimulusClassTask("stimulus/deep", LATEST_S),
    fit=fit,
    runner=DepthRunner,
    kinds=("epoch",),
    paradigm="depth",
    title="Depth of processing",
)
