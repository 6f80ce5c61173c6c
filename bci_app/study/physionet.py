"""Fetches PhysioNet's left and right hand imagery, and saves it with our markers."""

import re
import tempfile
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import mne
import pooch
import requests
from mne.datasets import eegbci

from drivers.disk.atomic import check_output, write_whole
from drivers.errors import UserError

URL = "https://physionet.org/files/eegmmidb/1.0.0/"
N_PEOPLE = 109
RUNS = (4, 8, 12)  # imagined, left against right hand
CREDIT = (
    "From the EEG Motor Movement/Imagery Dataset 1.0.0 (Schalk et al. 2004; PhysioNet, Goldberger "
    "et al. 2000), https://physionet.org/content/eegmmidb/1.0.0/, under the Open Data Commons "
    "Attribution License 1.0."
)
_CUES = {"T1": "cue/left", "T2": "cue/right"}
_IN_CACHE = Path("MNE-eegbci-data", "files", "eegmmidb", "1.0.0")
_ANSWER_WITHIN_S = 5.0


def parse_people(text: str) -> list[int]:
    """The numbers that a text such as "1-3,7" names."""
    people: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,9})\s*(?:[-–]\s*(\d{1,9})\s*)?", part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= first <= last <= N_PEOPLE:
            raise UserError(
                f"--people takes numbers from 1 to {N_PEOPLE}, as in 1-12 or 2,7, not {part!r}."
            )
        people.update(range(first, last + 1))
    return sorted(people)


def cache_folder() -> Path:
    """Where MNE keeps the originals, so that other programs' downloads serve us too."""
    configured = mne.get_config("MNE_DATASETS_EEGBCI_PATH") or mne.get_config("MNE_DATA")
    return Path(configured or "~/mne_data").expanduser()


def download(
    people: Sequence[int], folder: Path, overwrite: bool, progress: Callable[[int, int], None]
) -> tuple[int, int]:
    """Makes a folder for each person. Returns how many runs it saved, and how many were there."""
    wanted = [(person, run) for person in people for run in RUNS]
    due = [pair for pair in wanted if overwrite or not _saved_as(folder, *pair).is_file()]
    # What needs no network comes first, and is not lost for want of one.
    due.sort(key=lambda pair: not _cached_as(*pair).is_file())
    has_answered = False
    for n_done, (person, run) in enumerate(due):
        progress(n_done, len(due))
        n_ready = len(wanted) - len(due) + n_done
        try:
            if not has_answered and not _cached_as(person, run).is_file():
                # The fetcher would wait for minutes on a network that drops packets.
                requests.head(URL, timeout=_ANSWER_WITHIN_S)
                has_answered = True
            check_output(_saved_as(folder, person, run), overwrite)
            original = _fetch(person, run)
        except requests.RequestException as error:
            raise UserError(
                f"{_name(person, run)}.edf is not in {cache_folder()}, and {_in_words(error)}\n"
                f"{n_ready} of {len(wanted)} runs are ready. The same command goes on from there."
            ) from error
        _save_with_cues(original, _saved_as(folder, person, run))
    return len(due), len(wanted) - len(due)


def _name(person: int, run: int) -> str:
    return f"S{person:03d}R{run:02d}"


def _cached_as(person: int, run: int) -> Path:
    return cache_folder() / _IN_CACHE / f"S{person:03d}" / f"{_name(person, run)}.edf"


def _saved_as(folder: Path, person: int, run: int) -> Path:
    """By this name the built-in model knows its own people, and leaves them out."""
    return folder / f"S{person:03d}" / f"{_name(person, run)}_raw.fif"


def _in_words(error: requests.RequestException) -> str:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"PhysioNet answered with the error {error.response.status_code}. Try again later."
    return "PhysioNet cannot be reached. Is this computer offline?"


def _fetch(person: int, run: int) -> Path:
    pooch.get_logger().setLevel("ERROR")  # its lines would break the progress bar
    try:
        (path,) = eegbci.load_data(
            person,
            run,
            path=cache_folder(),
            update_path=False,
            base_url=URL,
            verbose="error",
        )
    except ValueError as error:
        raise UserError(
            f"What arrived as {_name(person, run)}.edf has the wrong checksum, and was not kept. "
            "Does this network ask for a login? Try again."
        ) from error
    return Path(path)


def _read_whole(original: Path) -> mne.io.BaseRaw:
    """The fetcher checks what it downloads, but not what it finds in its cache."""
    damaged = UserError(f"{original} is damaged. Delete it, and it will be downloaded again.")
    try:
        with warnings.catch_warnings(), mne.utils.catch_logging():
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", "Number of records from the header")
            raw = mne.io.read_raw_edf(original, preload=True, verbose="warning")
    except (ValueError, IndexError, AssertionError, RuntimeError, RuntimeWarning) as error:
        raise damaged from error
    if not _CUES.keys() <= set(raw.annotations.description):
        raise damaged
    return raw


def _save_with_cues(original: Path, path: Path) -> None:
    raw = _read_whole(original)
    raw.annotations.rename(_CUES, verbose="error")
    raw.info["description"] = CREDIT
    with tempfile.TemporaryDirectory() as drafts:
        draft = Path(drafts, path.name)
        raw.save(draft, verbose="error")
        write_whole(path, draft.read_bytes(), overwrite=True)
