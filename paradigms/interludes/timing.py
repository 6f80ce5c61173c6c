"""`timing`: flashes a patch under a photodiode, to measure the delay from marker to light."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from drivers.channels.labels import label_key
from drivers.errors import UserError, listed
from drivers.files.recording import Recording
from drivers.markers import Marker
from drivers.settings import setting
from drivers.streams import Array, StreamInfo
from paradigms.stage.flicker import flicker_warning
from paradigms.stage.paradigm import Demands, Demo, Findings, Gallery, Paradigm
from paradigms.stage.script import Context, Script, Show
from paradigms.stage.settings import ParadigmSettings
from paradigms.stage.shapes import MUTED, Box, Scene, Text, fitted, progress_bar

ON = Marker("light", "on")
OFF = Marker("light", "off")
_LIT_S = 0.2
_DARK_S = (0.4, 0.5)
_SEARCH_S = (-0.15, 0.3)  # around the marker
_LEAST_CONTRAST = 8.0  # times the noise in the dark
_LEAST_SHARE = 0.8  # of the flashes, that the photodiode must see
_MOST_JITTER_S = 0.01


class TimingSettings(ParadigmSettings):
    channel: str | None = setting(
        None,
        "Photodiode's channel",
        'By default, it is the channel whose name begins with "Photo".',
        control="channel",
    )
    n_flashes: int = setting(60, "Flashes", "The square lights up this often.", ge=10, le=10_000)
    store: bool = setting(
        True, "Keep the delay", "Later runs with this source and this monitor are corrected by it."
    )


def _photodiode(settings: TimingSettings, infos: Sequence[StreamInfo]) -> tuple[int, int]:
    """Its source's number, and its column there."""
    for number, info in enumerate(infos):
        for column, name in enumerate(map(label_key, info.channels)):
            matches = (
                name == label_key(settings.channel)
                if settings.channel
                else name.startswith("photo")
            )
            if matches:
                return number, column
    found = listed(name for info in infos for name in info.channels)
    raise UserError(
        f"There is no photodiode channel among {found}. Name it in the setting channel."
    )


def _scene(lit: bool, context: Context) -> Scene:
    return (
        Box(0, 0, 0.8, 0.8, "#ffffff" if lit else "#000000"),
        fitted(Text(context.texts("timing.hold"), y=-0.6, size=0.052, colour=MUTED), 2),
        *progress_bar(context.progress),
    )


def script(settings: TimingSettings, context: Context) -> Script:
    _photodiode(settings, context.streams)
    yield from flicker_warning(settings, context)
    yield Show(_scene(False, context), 1.0)
    for done in range(settings.n_flashes):
        context.progress = done / settings.n_flashes
        yield Show(_scene(True, context), _LIT_S, (ON,))
        yield Show(_scene(False, context), context.rng.uniform(*_DARK_S), (OFF,))


def _delay(light: Array, times: Array, onset: float) -> float | None:
    """Seconds from `onset` until the light is half on, or None if no flash is seen.

    `light` and `times` are (n_samples,). The photodiode may swing either way.
    """
    start, stop = np.searchsorted(times, np.add(onset, _SEARCH_S))
    dark = light[start : start + max((stop - start) // 10, 3)]
    if stop - start < 10 or stop == len(times):
        return None
    swing = np.abs(light[start:stop] - np.median(dark))
    half = np.quantile(swing, 0.85) / 2
    clear = half > _LEAST_CONTRAST / 2 * dark.std()
    first_lit = int(np.argmax(swing > half))
    if not clear or first_lit == 0:
        return None
    crossing = slice(first_lit - 1, first_lit + 1)
    return float(np.interp(half, swing[crossing], times[start:stop][crossing])) - onset


def measure(settings: TimingSettings, recording: Recording) -> Findings:
    signals = (recording, *recording.others)
    number, column = _photodiode(settings, [signal.info for signal in signals])
    pieces = [
        (chunk.samples[:, column].astype(float), chunk.times) for chunk in signals[number].chunks()
    ]
    light, times = (np.concatenate(part) for part in zip(*pieces, strict=True))
    found = [_delay(light, times, event.time) for event in recording.events if event.marker == ON]
    delays = np.array([delay for delay in found if delay is not None])
    results: dict[str, Any] = {"n_flashes": len(found), "n_seen": len(delays)}
    if len(delays) < max(_LEAST_SHARE * len(found), 8):
        return Findings(
            f"the photodiode saw only {len(delays)} of {len(found)} flashes, so nothing is stored",
            results,
        )
    delay = float(np.median(delays))
    jitter = float(delays.std())
    results |= {
        "delay_s": delay,
        "jitter_s": jitter,
        "range_s": [float(delays.min()), float(delays.max())],
    }
    summary = (
        f"the light comes {1000 * delay:.1f} ms after its marker, "
        f"with a jitter (SD) of {1000 * jitter:.1f} ms"
    )
    if jitter > _MOST_JITTER_S:
        return Findings(f"{summary}; that is too unsteady to store", results)
    if not settings.store:
        return Findings(summary, results)
    return Findings(f"{summary}; stored", results, marker_delay_s=delay)


def _duration_s(settings: TimingSettings, with_model: bool) -> float:
    return settings.intro_s + 1 + settings.n_flashes * (_LIT_S + sum(_DARK_S) / 2)


PARADIGM = Paradigm(
    "A photodiode measures how long after its marker a picture lights up.",
    TimingSettings,
    decoder="",
    needs="",
    calibration=script,
    feedback=None,
    measure=measure,
    gallery=Gallery(
        title="Monitor delay",
        family="interludes",
        main_settings=("channel", "store"),
        picture=lambda: _scene(True, Context.for_picture()),
        duration_s=_duration_s,
    ),
    demo=Demo(
        calibration={"n_flashes": 20, "photodiode_s": 0.025, "rate_hz": 1000, "store": False}
    ),
    demands=Demands(flicker=lambda settings: True, keys=lambda settings: False),
)
