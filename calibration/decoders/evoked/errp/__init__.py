"""`errp`: error potentials in single trials (Kakkos 2021, chapter 3).

Each channel's peaks, their latencies and the area are measured in five windows (`features`). A
sequential search selects some of them for an SVM, of which each condition may have its own
(`fitting`). `runner` applies these steps to each tone.
"""

from calibration.decoder import Decoder
from calibration.decoders.evoked.errp.fitting import fit
from calibration.decoders.evoked.errp.runner import ErrpRunner
from calibration.decoders.evoked.errp.settings import ErrpSettings
from calibration.scoring.errors import ErrorTask

DECODER = Decoder(
    summary="Searches peaks and areas for an SVM (Kakkos 2021). It overfits on few trials.",
    settings=ErrpSettings,
    task=ErrorTask(),
    fit=fit,
    runner=ErrpRunner,
    kinds=("epoch",),
    paradigm="pitch",
    title="Error potentials from selected peaks",
)
