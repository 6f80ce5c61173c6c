"""`speller`: write by attending to one symbol of a flashing matrix (Ahmadian 2014, section 5)."""

from paradigms.spelling.board import Board, heading
from paradigms.spelling.layout import MATRIX, Layout
from paradigms.spelling.p300.flashing import Flasher
from paradigms.spelling.settings import SpellerSettings
from paradigms.spelling.speller import Speller
from paradigms.stage.paradigm import Demands, Demo, Gallery, Paradigm, Replay
from paradigms.stage.shapes import Scene

_SPELLER = Speller(Flasher)


def _picture() -> Scene:
    return heading("HELLO", "HE", current=2) + Board(Layout.parse(MATRIX)).scene("GHIJKL")


PARADIGM = Paradigm(
    "The participant writes by counting the flashes of one letter in a matrix.",
    SpellerSettings,
    decoder="erp",
    needs="selection",
    calibration=_SPELLER.calibration,
    feedback=_SPELLER.feedback,
    tuning=SpellerSettings.tuning,
    gallery=Gallery(
        title="P300 speller",
        family="evoked",
        main_settings=("text", "repetitions", "n_practice"),
        picture=_picture,
        duration_s=_SPELLER.duration_s,
    ),
    demo=Demo(
        calibration={"text": "THE QUICK BROWN FOX", "repetitions": 6},
        feedback={"text": "I WOULD LIKE SOME WATER", "language": "en", "corrections": True},
    ),
    replay=Replay(settings={"follow": True}, follows="flash"),
    demands=Demands(flicker=lambda settings: True),
)
