"""`oddball`: count the rare stimuli among frequent ones, seen or heard."""

from paradigms.evoked.oddball.presenting import duration_s, feedback, picture, present
from paradigms.evoked.oddball.settings import OddballSettings
from paradigms.stage.paradigm import Demands, Demo, Gallery, Paradigm, Replay

PARADIGM = Paradigm(
    "The participant counts rare shapes or tones among frequent ones.",
    OddballSettings,
    decoder="erp",
    needs="epoch",
    calibration=present,
    feedback=feedback,
    gallery=Gallery(
        title="Oddball",
        family="evoked",
        main_settings=("modality", "n_stimuli", "target_share", "n_practice"),
        picture=picture,
        duration_s=duration_s,
    ),
    demo=Demo(calibration={"n_stimuli": 300}, feedback={"n_stimuli": 100}),
    replay=Replay(settings={"follow": True}, follows="stimulus"),
    demands=Demands(
        sound=lambda settings: settings.modality == "auditory",
        flicker=lambda settings: settings.modality == "visual",
        keys=lambda settings: False,
    ),
)
