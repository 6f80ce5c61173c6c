"""The paradigms, each as it describes itself."""

from bci_app.choices.choice import OTHER_FAMILY, Choice, as_sentence, broken
from bci_app.choices.durations import duration_in_words, run_seconds
from paradigms import PARADIGMS
from paradigms.stage.paradigm import FAMILIES


def paradigm_title(name: str) -> str:
    return PARADIGMS[name].gallery.title or name.capitalize()


def family_of(name: str) -> str:
    return FAMILIES.get(PARADIGMS[name].gallery.family, OTHER_FAMILY)


def paradigm_choice(name: str) -> Choice:
    """Its duration is that of a run with the default settings and no model."""
    try:
        paradigm = PARADIGMS[name]
        seconds = run_seconds(name, {}, with_model=False)
        return Choice(
            name,
            paradigm_title(name),
            as_sentence(paradigm.summary),
            family_of(name),
            note="" if seconds is None else duration_in_words(seconds),
            picture=paradigm.gallery.picture,
        )
    except Exception as error:  # another package's code can raise anything
        return broken(name, error)


def paradigm_choices() -> list[Choice]:
    return [paradigm_choice(name) for name in PARADIGMS.names()]
