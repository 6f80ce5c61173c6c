"""What every paradigm that flashes needs: a warning, and timing in whole frames."""

from drivers.errors import UserError
from paradigms.stage.passages import instructions
from paradigms.stage.script import Context, Script
from paradigms.stage.settings import ParadigmSettings

_TOLERANCE = 0.25  # of a time asked for; further off, it is another experiment


def flicker_warning(settings: ParadigmSettings, context: Context) -> Script:
    """A paradigm that shows this also says so in its `Demands`."""
    texts = context.texts
    yield from instructions(texts("warning.title"), texts("warning.body"), settings, context)


def flash_frames(flash_s: float, interval_s: float, frame_s: float) -> tuple[int, int]:
    """Frames lit and frames dark, for flashes that begin every `interval_s`."""
    lit = round(flash_s / frame_s)
    period = round(interval_s / frame_s)
    monitor = f"This monitor shows a frame every {1000 * frame_s:.1f} ms"
    for name, seconds, frames in (("flash_s", flash_s, lit), ("interval_s", interval_s, period)):
        if abs(frames * frame_s - seconds) > _TOLERANCE * seconds or frames < 1:
            nearest_s = max(frames, 1) * frame_s
            raise UserError(
                f"{monitor}, so it cannot show {1000 * seconds:g} ms. "
                f"Set {name} to {nearest_s:.3f}."
            )
    if period <= lit:
        raise UserError(
            f"{monitor}, so no dark frame is left between flashes. "
            f"Shorten flash_s, or set interval_s to {(lit + 1) * frame_s:.3f} or more."
        )
    return lit, period - lit
