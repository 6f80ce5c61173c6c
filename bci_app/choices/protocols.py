"""The protocols: the examples, and those of a study."""

from pathlib import Path

from bci_app.choices.choice import OTHER_FAMILY, Choice
from bci_app.choices.durations import total_duration
from bci_app.choices.paradigms import family_of
from bci_app.study.protocol_file import Protocol, examples, load_protocol, protocols_of_study
from drivers.errors import UserError
from paradigms import PARADIGMS

_OWN = "Your protocols"


def steps_and_duration(protocol: Protocol) -> str:
    n_steps = len(protocol.steps)
    count = "1 step" if n_steps == 1 else f"{n_steps} steps"
    return ", ".join(filter(None, (count, total_duration(protocol.steps))))


def _main_paradigm(protocol: Protocol) -> str:
    """That of the first run that is no break or check, else of the first run."""
    names = [step.paradigm for step in protocol.steps if step.paradigm]
    tasks = [name for name in names if PARADIGMS[name].gallery.family != "interludes"]
    return (tasks or names)[0]


def protocol_choice(path: Path) -> Choice:
    """Its name is the file's path."""
    is_example = path in examples().values()
    try:
        protocol = load_protocol(path)
    except (UserError, OSError) as error:
        group = OTHER_FAMILY if is_example else _OWN
        return Choice(str(path), path.name, str(error), group, is_broken=True)
    paradigm = _main_paradigm(protocol)
    return Choice(
        str(path),
        protocol.name,
        protocol.description,
        family_of(paradigm) if is_example else _OWN,
        note=steps_and_duration(protocol),
        picture=PARADIGMS[paradigm].gallery.picture,
    )


def protocol_choices(root: Path | None = None) -> list[Choice]:
    own = protocols_of_study(root) if root else []
    return [protocol_choice(path) for path in (*own, *examples().values())]
