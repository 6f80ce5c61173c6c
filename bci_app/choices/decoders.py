"""The decoders, grouped by the task that they are for."""

from bci_app.choices.choice import OTHER_FAMILY, Choice, as_sentence, broken
from bci_app.choices.paradigms import family_of
from calibration.decoders import DECODERS, decoder_title
from paradigms import PARADIGMS


def decoder_choice(name: str) -> Choice:
    """Its family and picture are those of the paradigm that shows its decisions."""
    try:
        decoder = DECODERS[name]
        sentence = as_sentence(decoder.summary)
        if decoder.paradigm not in PARADIGMS.names():
            return Choice(name, decoder_title(name), sentence, OTHER_FAMILY)
        group = family_of(decoder.paradigm) if DECODERS.is_built_in(name) else OTHER_FAMILY
        picture = PARADIGMS[decoder.paradigm].gallery.picture
        return Choice(name, decoder_title(name), sentence, group, picture=picture)
    except Exception as error:  # another package's code can raise anything
        return broken(name, error)


def decoder_choices() -> list[Choice]:
    return [decoder_choice(name) for name in DECODERS.names()]
