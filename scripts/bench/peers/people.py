"""Tells whose recordings lie in the folders that the benchmark is given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from drivers.errors import UserError
from drivers.files.known_markers import suggested_map
from drivers.files.reading import is_folder_of_recordings, recordings_in

_PARTS_OF_ONE_PERSON = ("ses-", "run-", "eeg")  # as folders are named in a study, and in BIDS


@dataclass(frozen=True, eq=False)
class Person:
    name: str
    files: tuple[Path, ...]
    marker_map: Mapping[str, str]


def people_in(
    folders: Sequence[Path], marker_map: Mapping[str, str], across_people: bool = False
) -> list[Person]:
    places = [place for folder in folders for place in _folders_of_people(folder) or [folder]]
    if across_people and len(places) == 1:
        places = recordings_in(places[0])
    names = [place.resolve().name for place in places]
    if len(set(names)) < len(names):
        names = [str(place) for place in places]
    people = [_person(name, place, marker_map) for name, place in zip(names, places, strict=True)]

    files = [file.resolve() for person in people for file in person.files]
    if len(set(files)) < len(files):
        raise UserError("A recording is given twice, and would count as two people.")
    if across_people and len(people) < 3:
        raise UserError("Each person is tested with a model of the others. Give three or more.")
    return people


def _folders_of_people(folder: Path) -> list[Path]:
    if not is_folder_of_recordings(folder):
        return []
    paths = [file.relative_to(folder).parts for file in recordings_in(folder)]
    if any(len(parts) == 1 or parts[0].startswith(_PARTS_OF_ONE_PERSON) for parts in paths):
        return []
    return sorted({folder / parts[0] for parts in paths})


def _person(name: str, place: Path, marker_map: Mapping[str, str]) -> Person:
    """PhysioNet's original files need no --map, since their names tell what T1 and T2 mean."""
    files = tuple(recordings_in(place))
    originals = [file for file in files if file.suffix.lower() == ".edf"]
    first, *others = [suggested_map(file, ("T0", "T1", "T2")) for file in originals] or [{}]
    if any(other != first for other in others):
        raise UserError(f"{place} mixes PhysioNet's tasks. Keep runs 4, 8 and 12 alone.")
    return Person(name, files, {**first, **marker_map})
