"""`readiness`: move at will, and see how early the movement was detected (Ahmadian 2014)."""

from drivers.onsets import BY_KEY, BY_TRIGGER
from paradigms.movement.readiness.calibrating import calibration, calibration_s
from paradigms.movement.readiness.detecting import feedback, feedback_s, picture
from paradigms.movement.readiness.settings import ReadinessSettings
from paradigms.stage.paradigm import Demands, Demo, Gallery, Paradigm, Replay

PARADIGM = Paradigm(
    "The participant moves at will, and the readiness potential gives the movement away.",
    ReadinessSettings,
    decoder="readiness",
    needs="detection",
    calibration=calibration,
    feedback=feedback,
    onsets=lambda settings: settings.onset or (BY_TRIGGER if settings.trigger else None),
    gallery=Gallery(
        title="Detecting movements",
        family="movement",
        main_settings=("limb", "n_movements", "onset", "n_practice"),
        picture=picture,
        duration_s=lambda settings, with_model: (feedback_s if with_model else calibration_s)(
            settings
        ),
    ),
    demo=Demo(
        calibration={"rest_s": 5, "n_movements": 50, "sensors": True},
        feedback={"rest_s": 3, "n_movements": 12, "sensors": True},
    ),
    replay=Replay(
        settings={"rest_s": 0, "n_movements": 10_000, "patience_s": 86_400}, follows="move"
    ),
    demands=Demands(
        keys=lambda settings: not settings.trigger and settings.onset in (None, BY_KEY)
    ),
)
