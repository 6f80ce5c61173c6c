"""`depth`: pairs of pictures that are ignored, counted or thought about (Nicolae 2019, study B)."""

from paradigms.evoked.depth.presenting import duration_s, feedback, picture, present
from paradigms.evoked.depth.settings import DepthSettings
from paradigms.stage.paradigm import Demo, Gallery, Paradigm, Replay

_DEMO = {"answer_s": 2, "cue_s": 3, "target_share": 0.66, "skill": 0.8}

PARADIGM = Paradigm(
    "The participant ignores, counts or thinks about pairs of pictures; the EEG tells which.",
    DepthSettings,
    decoder="depth",
    needs="epoch",
    calibration=present,
    feedback=feedback,
    gallery=Gallery(
        title="Depth of processing",
        family="evoked",
        main_settings=("task", "n_trials", "n_practice"),
        picture=picture,
        duration_s=duration_s,
    ),
    demo=Demo(calibration={**_DEMO, "n_trials": 210}, feedback={**_DEMO, "n_trials": 30}),
    replay=Replay(settings={"follow": True}, follows="stimulus"),
)
