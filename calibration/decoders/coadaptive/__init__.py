"""`coadaptive`: starts on Laplacian band power, learns from each trial, and adds CSP (Fazli 2011, section 5)."""

from calibration.decoders.coadaptive.models import fit, start
from calibration.decoders.coadaptive.runner import CoadaptiveRunner
from calibration.decoders.imagery.sliding import ImagerySettings
from calibration.starting import SelfStartingDecoder
from calibration.tasks.trials import TrialTask

DECODER = SelfStartingDecoder(
    "Motor imagery: needs no calibration, and learns from each cued trial",
    ImagerySettings,
    TrialTask(),
    fit,
    CoadaptiveRunner,
    ("window", "trial"),
    "coadaptive",
    start=start,
)
