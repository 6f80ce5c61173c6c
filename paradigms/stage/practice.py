"""Practice trials. They are recorded under other markers, so nothing trains on or scores them."""

from collections.abc import Callable
from dataclasses import replace

from drivers.markers import PRACTICE, PRACTICE_OVER, Marker
from paradigms.stage.passages import instructions, off_task
from paradigms.stage.script import Context, Script, Show
from paradigms.stage.settings import PracticeSettings
from paradigms.stage.shapes import WARM, Text


def _as_practice(show: Show, label: Text) -> Show:
    """`cue/left` becomes `practice/cue/left`, which is no cue to any decoder or other program."""
    markers = tuple(Marker(PRACTICE, str(marker)) for marker in show.markers)
    events = tuple(
        replace(event, marker=Marker(PRACTICE, str(event.marker))) for event in show.events
    )
    still = (*show.still, label) if show.still else show.still
    return replace(show, scene=(*show.scene, label), still=still, markers=markers, events=events)


def practice(
    settings: PracticeSettings, context: Context, trials: Callable[[int, Context], Script]
) -> Script:
    """Plays `trials(n_practice, context)`, with a context whose results are thrown away.

    As the decoder sees no trial, `trials` must not wait for an answer to a marker. It does get
    `window` decisions.
    """
    if not settings.n_practice:
        return
    texts = context.texts
    label = Text(texts("practice.label"), -1.3, -0.97, 0.042, WARM, align="left", width=1.0)
    # A generator of its own leaves the real trials in the order that their seed gives.
    rehearsal = replace(context, rng=context.rng.spawn(1)[0], results={})
    yield from instructions(texts("practice.title"), texts("practice.body"), settings, context)
    script = trials(settings.n_practice, rehearsal)
    yield from off_task(script, lambda show: _as_practice(show, label))
    context.n_practice = settings.n_practice
    over = texts("practice.over_title")
    while (yield Show((), markers=(PRACTICE_OVER,), off_task=True)).interrupted:
        pass  # a pause may have swallowed the marker
    yield from instructions(over, texts("practice.over_body"), settings, context)


def practice_s(settings: PracticeSettings, trial_s: float) -> float:
    """About how long the practice takes, with its two pages."""
    return settings.n_practice * trial_s + 2 * settings.intro_s if settings.n_practice else 0.0
