"""The settings of `mouse`."""

from drivers.settings import setting
from paradigms.stage.settings import PracticeSettings, follow_setting


class MouseSettings(PracticeSettings):
    n_trials: int = setting(
        16,
        "Trials",
        "A trial is one circle to watch in a calibration, and one goal to reach with a model.",
        ge=1,
        le=10_000,
    )
    n_cycles: int = setting(
        22,
        "Rounds of flashes",
        "In a calibration trial, each of the eight circles flashes this often.",
        ge=1,
        le=1000,
    )
    flash_s: float = setting(
        0.1,
        "Flash duration",
        "A circle is lit for this long, and the next follows at once.",
        unit="s",
        gt=0,
        le=0.5,
    )
    ready_s: float = setting(
        2.5,
        "Time to get ready",
        "The circle to watch, or the goal, shows for this long before the flashing begins.",
        unit="s",
        ge=0,
        le=60,
    )
    speed: float = setting(
        0.2,
        "Pointer speed",
        "At 0.2, a clear signal brings the pointer to the goal in 3 s.",
        gt=0,
        le=2,
    )
    memory_s: float = setting(
        2.0,
        "Smoothing",
        "A flash steers the pointer for about this long. Longer is steadier, but slower to turn.",
        unit="s",
        gt=0,
        le=60,
    )
    timeout_s: float = setting(
        30.0, "Time limit", "The participant has this long to reach a goal.", unit="s", gt=0, le=600
    )
    follow: bool = follow_setting()
