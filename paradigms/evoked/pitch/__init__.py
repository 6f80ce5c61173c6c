"""`pitch`: two people take turns to match a tone, and hear the result (Kakkos 2021, chapter 3)."""

from paradigms.evoked.pitch.game import duration_s, feedback, picture, present
from paradigms.evoked.pitch.settings import PitchSettings
from paradigms.stage.paradigm import Demands, Demo, Gallery, Paradigm, Replay

PARADIGM = Paradigm(
    "Two people take turns to match a tone, and their errors are read from the EEG.",
    PitchSettings,
    decoder="error-lda",
    needs="epoch",
    calibration=present,
    feedback=feedback,
    gallery=Gallery(
        title="Pitch matching for two",
        family="evoked",
        main_settings=("condition", "n_trials", "volume", "n_practice"),
        picture=picture,
        duration_s=duration_s,
    ),
    demo=Demo(
        calibration={"n_trials": 96, "block_trials": 12, "pause_s": 0.5, "break_s": 2, "skill": 1},
        feedback={"n_trials": 24, "block_trials": 6, "pause_s": 0.5, "break_s": 2, "skill": 1},
    ),
    replay=Replay(settings={"follow": True}, follows="role"),
    demands=Demands(sound=lambda settings: not settings.follow),
)
