"""`cursor`: steer a dot into the lit bar (Fazli 2011, section 1).

The dot's velocity follows the decoder's output.
"""

from paradigms.imagery.cue import CuedRun
from paradigms.imagery.cursor.settings import CursorSettings
from paradigms.imagery.cursor.steering import duration_s, feedback, picture
from paradigms.stage.paradigm import Demands, Demo, Gallery, Paradigm, Replay

PARADIGM = Paradigm(
    "The participant steers a cursor into a target by imagining movements.",
    CursorSettings,
    decoder="motor",
    needs="window",
    calibration=CuedRun.calibration,
    feedback=feedback,
    live=("gain", "bias"),
    gallery=Gallery(
        title="Cursor control",
        family="imagery",
        main_settings=("classes", "n_trials", "gain", "n_practice"),
        picture=picture,
        duration_s=duration_s,
    ),
    demo=Demo(feedback={"n_trials": 30}),
    replay=Replay(settings={"targets": "stream", "n_trials": 10_000}, follows="cue"),
    demands=Demands(keys=lambda settings: False),
)
