"""What holds for a participant in all their runs: their language, and whether they may see flicker.

Each change is a new file, so that the folder shows what was confirmed when.
"""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from bci_app.study import catalogue, study_folder

FLICKER_RISK = (
    "Flashing light can cause a seizure in people with photosensitive epilepsy, most of all "
    "at 15 to 25 flashes a second. Ask the participant whether they, or a close relative, have "
    "ever had a seizure or epilepsy, and whether flashing light makes them unwell. "
    "If so, do not start."
)
_CHOICES = "choices"


@dataclass(frozen=True)
class Choices:
    locale: str = "en"
    flicker_confirmed: str = ""  # the day on which the experimenter confirmed it, if they have


def choices_of(root: Path, participant: str) -> Choices:
    """If the newest file is damaged, flicker is not confirmed."""
    paths = sorted(_folder(root, participant).glob("*.json"))
    content = catalogue.read_or_empty(paths[-1]) if paths else {}
    return Choices(str(content.get("locale") or "en"), str(content.get("flicker_confirmed") or ""))


def choose_locale(root: Path, participant: str, locale: str) -> None:
    confirmed = choices_of(root, participant).flicker_confirmed
    _write(root, participant, Choices(locale, confirmed))


def confirm_flicker(root: Path, participant: str, is_confirmed: bool = True) -> None:
    day = f"{datetime.now():%Y-%m-%d}" if is_confirmed else ""
    _write(root, participant, Choices(choices_of(root, participant).locale, day))


def _folder(root: Path, participant: str) -> Path:
    return study_folder.participant_folder(root, participant) / _CHOICES


def _write(root: Path, participant: str, choices: Choices) -> None:
    folder = _folder(root, participant)
    # Numbered, since two changes may fall within a second, and a clock may be set back.
    numbers = [int(path.stem) for path in folder.glob("*.json") if path.stem.isdecimal()]
    content = {"written": datetime.now().astimezone().isoformat(), **vars(choices)}
    study_folder.write_json(folder / f"{max(numbers, default=0) + 1:06d}.json", content)
