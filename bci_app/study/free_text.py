"""Recognises what somebody wrote freely, and takes it out of what is to be passed on.

A run is judged by what it holds, never by its name or place.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from drivers.errors import UserError
from drivers.flicker_markers import STIMULUS_KINDS
from drivers.markers import END, LOSS_KINDS, UNKNOWN, VOIDING_KINDS, Event, Marker, renamed
from drivers.remedies import Option, Remedy

if TYPE_CHECKING:
    from drivers.files.recording import Recording

WITHHELD = "withheld"  # the kind of a marker that has lost its value: `withheld/flash`
HOW_TO_INCLUDE = Remedy("To include it, use {}.", Option("with-free-text"))

_FREE_TARGET = Marker("target", UNKNOWN)
_SELECTING_KINDS = ("flash", *STIMULUS_KINDS)
_WRITING_KINDS = ("result", "speech", "words", "prior")
_SIGNAL_KINDS = (*LOSS_KINDS, *VOIDING_KINDS, "bad", "good")
_TYPED = "typed"  # opens the value of the `result` marker that holds the text so far
# Messages list markers, and those of the speech synthesiser quote what it was to say.
_TEXT_IN_MESSAGE = re.compile(
    r"((?<![\w/\\.-])(?:result/typed |speech/|words/|prior/)).*"
    r'|(could not say |made no sound of )".*?"(?= in the language|\. )'
)
_QUOTATION = re.compile(r"""(?<!\w)["'].*["'](?!\w)""", re.DOTALL)


def _speller_settings(about: Mapping[str, Any]) -> Mapping[str, Any]:
    """Empty unless `about`, a run.json or a recording's header, describes one of our spellers."""
    sections = about.get("settings")
    settings = sections.get("paradigm") if isinstance(sections, Mapping) else None
    is_speller = isinstance(settings, Mapping) and {"text", "layout"} <= settings.keys()
    return settings if settings and is_speller else {}


def is_free_run(about: Mapping[str, Any], result: Mapping[str, Any]) -> bool:
    """Whether a run's description or its result says that it was free spelling.

    A speller that followed another program's markers counts, as it was given no text to copy.
    """
    settings = _speller_settings(about)
    has_no_text = settings and (settings.get("follow") or not str(settings["text"]).strip())
    if has_no_text and about.get("model"):
        return True
    results = result.get("results") or {}
    return "typed" in results and "text" not in results


def _free_targets(markers: Sequence[Marker]) -> list[bool]:
    """For each `target`, whether it is unknown.

    A lone `?` among known targets is the question mark, if the keyboard has one.
    """
    unknown = [marker.value in (UNKNOWN, "") for marker in markers if marker.kind == "target"]
    shown = (marker.value.split() for marker in markers if marker.kind in _SELECTING_KINDS)
    if all(unknown) or not any(unknown) or not any(UNKNOWN in symbols for symbols in shown):
        return unknown
    padded = [False, *unknown, False]
    return [is_unknown and (padded[i] or padded[i + 2]) for i, is_unknown in enumerate(unknown)]


def _free_events(recording: "Recording") -> list[bool]:
    """For each event, whether it belongs to a selection whose target nobody prescribed."""
    markers = [event.marker for event in recording.events]
    if is_free_run(recording.run, {}):
        return [True] * len(markers)
    if _speller_settings(recording.run):  # its text to copy may hold a question mark
        return [False] * len(markers)
    kinds = {marker.kind for marker in markers}
    # Another program's speller may flash without marking its selections.
    is_unlabelled = kinds.isdisjoint(("target", "stimulus")) and "paradigm" not in recording.run
    is_free = is_unlabelled and not kinds.isdisjoint(_SELECTING_KINDS)
    free_targets = iter(_free_targets(markers))
    found = []
    for marker in markers:
        if marker.kind == "target":
            is_free = next(free_targets)
        found.append(is_free)
    return found


def holds_free_text(recording: "Recording") -> bool:
    """Whether any of it was written freely. Its markers must have been renamed to ours."""
    return is_free_run(recording.run, {}) or any(_free_events(recording))


def is_all_free_text(recording: "Recording") -> bool:
    """Whether it holds free text, and no selection with a known target beside it."""
    pairs = zip(recording.events, _free_events(recording), strict=True)
    has_known = any(event.marker.kind == "target" and not is_free for event, is_free in pairs)
    return holds_free_text(recording) and not has_known


def check_map(recording: "Recording", marker_map: Mapping[str, str]) -> None:
    """Refuses a marker map that would pass free selections off as something else."""
    recording = recording.renamed({})
    free = next((event for event in recording.events if event.marker == _FREE_TARGET), None)
    if free and renamed(free, marker_map).marker != _FREE_TARGET and holds_free_text(recording):
        raise UserError(
            f"The map renames {_FREE_TARGET}, which marks freely written text.", HOW_TO_INCLUDE
        )


def without_text(recording: "Recording") -> "Recording":
    """Withholds the markers of free selections, and the buttons' words. The signal still spells."""

    def harmless(event: Event, is_free: bool) -> Event:
        marker = event.marker
        if marker == END or marker.kind in _SIGNAL_KINDS:
            return event
        if not is_free and marker.kind not in _WRITING_KINDS:
            return event
        # Another program's marker may be all kind, and that may be the text.
        kind = marker.kind if marker.kind in (*_SELECTING_KINDS, *_WRITING_KINDS) else "other"
        marker = _FREE_TARGET if marker.kind == "target" else Marker(WITHHELD, kind)
        return replace(event, marker=marker)

    about = dict(recording.run)
    settings = _speller_settings(about)
    if settings.get("buttons"):
        about["settings"] = {**about["settings"], "paradigm": {**settings, "buttons": WITHHELD}}
    events = tuple(map(harmless, recording.events, _free_events(recording)))
    return replace(recording, events=events, aliases=(), run=about)


def last_typed(events: Sequence[Event]) -> Event | None:
    """The marker with the whole text, as a speller of ours writes one after each selection."""
    results = (event for event in reversed(events) if event.marker.kind == "result")
    return next((event for event in results if event.marker.value.startswith(_TYPED)), None)


def typed_text(event: Event) -> str:
    """The text in a marker that `last_typed` found."""
    return event.marker.value.removeprefix(_TYPED).strip().replace("_", " ")


def redacted(message: str) -> str:
    """A message without the text that it quotes from markers or from speech."""
    return _TEXT_IN_MESSAGE.sub(lambda found: f"{found[1] or found[2]}…", message)


def result_without_text(result: Mapping[str, Any]) -> dict[str, Any]:
    """A free run's result.json with only its figures, and with no quotation in its messages."""
    if not result:
        return {}

    def unquoted(message: object) -> str:
        return _QUOTATION.sub("…", redacted(str(message)))

    figures = {
        key: value
        for key, value in (result.get("results") or {}).items()
        if isinstance(value, int | float) or key == "questionnaire"
    }
    return {
        **result,
        "results": figures,
        "summary": _summary(figures),
        "ending": unquoted(result.get("ending", "")),
        "warnings": [unquoted(warning) for warning in result.get("warnings", ())],
    }


def _summary(figures: Mapping[str, Any]) -> str:
    parts = ["free text, left out"]
    if "n_selections" in figures:
        count = figures["n_selections"]
        parts.append("1 selection" if count == 1 else f"{count} selections")
        if "n_unanswered" in figures:
            parts[-1] += f", of which {figures['n_unanswered']} typed nothing"
    if "characters_per_minute" in figures:
        parts.append(f"{figures['characters_per_minute']:.1f} characters/min")
    if figures.get("vertical_sync") is False:
        parts.append("not to be trusted, as there was no vertical sync")
    return "; ".join(parts)
