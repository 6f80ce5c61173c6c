"""Makes a paradigm of one way to present the symbols."""

from dataclasses import replace
from typing import Any

from paradigms.spelling.presenting import Presenter
from paradigms.spelling.settings import SpellingSettings
from paradigms.spelling.speller import Speller
from paradigms.stage.paradigm import Demands, Demo, Gallery, Paradigm, Replay


def speller_paradigm(
    summary: str,
    settings: type[SpellingSettings],
    presenter: type[Presenter],
    decoder: str,
    gallery: Gallery,
    demo: Demo,
) -> Paradigm:
    """Adds calibration, copying, free spelling and replay, and the gallery's duration."""
    speller = Speller(presenter)

    def duration_s(chosen: Any, with_model: bool) -> float | None:
        return speller.duration_s(chosen, with_model or chosen.skips_calibration())

    return Paradigm(
        summary,
        settings,
        decoder=decoder,
        needs="selection",
        calibration=speller.calibration,
        feedback=speller.feedback,
        tuning=settings.tuning,
        skips_calibration=settings.skips_calibration,
        gallery=replace(gallery, duration_s=duration_s),
        demo=demo,
        replay=Replay(settings={"follow": True}, follows=presenter.marker_kind),
        demands=Demands(flicker=lambda settings: True),
    )
