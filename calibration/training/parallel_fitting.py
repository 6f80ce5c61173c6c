"""For decoders that learn across people: whose each file is, and work on cores or a cluster."""

import os
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from calibration.decoder import PeopleSettings
from drivers.disk.names import folded
from drivers.errors import UserError
from drivers.files.recording import Recording
from drivers.remedies import Remedy, Setting

Spread = Callable[[Callable[..., Any], Sequence[tuple[Any, ...]]], Iterator[Any]]  # like starmap

_CONNECT_S = 10


def person_of(path: Path, recording: Recording, people: str) -> Path:
    """What stands for a recording's person. `people` is as in `PeopleSettings`."""
    if people == "files":
        return path
    owner = next((folder.name for folder in path.parents if folder.name.startswith("sub-")), "")
    participant = recording.run.get("participant")
    # On Windows and macOS, earlier releases recorded p01 in the folder of P01.
    if participant and folded(f"sub-{participant}") != folded(owner):
        return Path(f"sub-{participant}")
    return Path(owner) if owner else path.parent


def by_person(
    paths: Sequence[Path], recordings: Sequence[Recording], settings: PeopleSettings
) -> dict[str, list[int]]:
    """Each person's name, and their indices in `paths`."""
    found: dict[Path, list[int]] = {}
    for index, (path, recording) in enumerate(zip(paths, recordings, strict=True)):
        person = person_of(path.absolute(), recording, settings.people)
        found.setdefault(person, []).append(index)
    name_counts = Counter(person.name for person in found)
    people = {}
    for person, indices in found.items():
        name = person.name if name_counts[person.name] == 1 else str(person)
        people[name] = indices
    if len(people) < 2:
        only = next(iter(people))
        raise UserError(
            f"This decoder learns from several people, and every recording is of {only}.",
            Remedy(
                "Add other people's; if each file is another person, use {}.",
                Setting("people", "files"),
            ),
        )
    return people


def _on_one_thread(work: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    with threadpool_limits(1):
        return work(*arguments)


def _wait_for_end_of(parent: int) -> None:
    if sys.platform == "win32":  # there an orphan keeps its parent's ID
        import _winapi
        from multiprocessing.connection import wait

        wait([_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)])
    else:
        while os.getppid() == parent:
            time.sleep(0.5)


def _end_with(parent: int) -> None:
    """Ends this worker with its parent, as the console cancels a training by killing that."""

    def watch() -> None:
        _wait_for_end_of(parent)
        os._exit(1)

    # In a virtual environment on Windows, a launcher may stand between the two.
    if sys.platform == "win32" or os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise UserError(
            'A cluster needs Dask. Install it with: pip install "bci-app[cluster]"'
        ) from error
    try:
        client = Client(address, timeout=_CONNECT_S)
    except (OSError, ValueError) as error:
        raise UserError(
            f"No Dask scheduler answers at {address}. Start it, or leave out cluster."
        ) from error
    if not client.nthreads():
        client.close()
        raise UserError(
            f"The Dask scheduler at {address} has no workers. Start some with `dask worker`."
        )
    return client


@contextmanager
def workers(settings: PeopleSettings) -> Iterator[Spread]:
    """Gives a function that spreads calls over the workers.

    Its results come in order, each as soon as it is ready.
    """
    from joblib import Parallel, delayed, parallel_config

    def spread(work: Callable[..., Any], calls: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
        parallel = Parallel(settings.n_jobs or -1, return_as="generator", batch_size=1)
        return parallel(delayed(_on_one_thread)(work, arguments) for arguments in calls)

    with ExitStack() as stack:
        if settings.cluster:
            stack.enter_context(_client(settings.cluster))
            stack.enter_context(parallel_config("dask"))
        else:
            stack.enter_context(
                parallel_config("loky", initializer=_end_with, initargs=(os.getpid(),))
            )
        yield spread
