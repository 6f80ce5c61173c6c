"""Adds electrode troubles to real recordings, and compares each decoder with its clean figure.

python -m scripts.bench.troubles [motor csp erp readiness workload] [--quick] [--cache FOLDER]

The recordings are found through BCI_DATA. Each file is in turn the test, and the others of its
folder are the clean calibration; for `workload`, three folds of people. A row pools all tests.
Where a figure misses its limit, the clean runs are decoded again with that channel marked bad.
"""

import argparse
import hashlib
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from calibration.decoders import DECODERS, load_model
from calibration.model import Model
from calibration.online.engine import Engine
from calibration.online.playback import play
from calibration.quality.events import BAD, GOOD, QualityEvent
from calibration.quality.judge import Judge
from calibration.task import Outcome
from calibration.training.job import Job
from calibration.training.validation import fit_model
from drivers.files.recording import Recording
from drivers.markers import Event, Marker
from drivers.simulation.troubles import Trouble, with_troubles

CUES = {"T1": "cue/left", "T2": "cue/right"}
FOLDERS = {
    "motor": "motor/*",
    "csp": "motor/*",
    "erp": "oddball/*",
    "readiness": "readiness/*",
    "workload": "workload/*",
}
# How far each figure may get worse. A negative limit is for one that should stay low.
LIMITS = {"accuracy": 0.04, "auc": 0.02, "hit_rate": 0.15, "false_alarms_per_minute": -1.0}
FIGURES = {
    "motor": ["accuracy"],
    "csp": ["accuracy"],
    "erp": ["auc"],
    "readiness": ["hit_rate", "false_alarms_per_minute"],
    "workload": ["auc"],
}
# The first of these that a cap has carries the signal.
KEY_CHANNELS = {
    "motor": ["C3"],
    "csp": ["C3"],
    "erp": ["Pz", "TP9"],
    "readiness": ["Cz"],
    "workload": ["Fz"],
}
N_PEOPLE_FOLDS = 3


@dataclass(frozen=True)
class Case:
    """`where` is "key", "other" (each test has another channel) or "all"."""

    kind: str
    where: str = "other"
    size: float | None = None  # µV; for "gain", a factor
    start_s: float = 0.0
    stop_s: float | None = None
    is_quick: bool = False

    def __str__(self) -> str:
        size = f" {self.size:g}{'×' if self.kind == 'gain' else ' µV'}" if self.size else ""
        until = f" to {self.stop_s:g}" if self.stop_s else ""
        return f"{self.kind}{size}, {self.where}, from {self.start_s:g}{until} s"


CASES = [
    Case("pop", "key", 600, 0.4, is_quick=True),
    Case("pop", "other", 200, 5, 600),
    Case("pop", "other", 2000, 20, 40),
    Case("noise", "other", 15, 10),
    Case("noise", "other", 40, 0, is_quick=True),
    Case("noise", "other", 100, 20),
    Case("noise", "other", 300, 20, 50),
    Case("noise", "key", 100, 20),
    Case("sway", "other", 20, 0, is_quick=True),
    Case("sway", "other", 100, 20),
    Case("drift", "other", 50, 20),
    Case("rail", "other", None, 20, 50, is_quick=True),
    Case("flat", "other", None, 0),
    Case("startup", "all", 300, is_quick=True),
    Case("clench", "all", 100, 15),
    Case("gain", "all", 0.6),
    Case("gain", "all", 1.6, is_quick=True),
]


@dataclass(frozen=True)
class Test:
    folder: str
    model: Model
    recording: Recording


def fitted(job: Job, cache: Path | None) -> Model:
    name = hashlib.sha256(repr(job).encode()).hexdigest()[:16]
    path = cache / f"{job.decoder}-{name}.bci" if cache else None
    if path and path.exists():
        return load_model(path)
    model = fit_model(job.decoder, job.load(), job.settings()["decoder"])
    if path:
        model.save(path)
    return model


def tests_of(decoder: str, data: Path, quick: bool, cache: Path | None) -> Iterator[Test]:
    """In quick mode, only the first two folds of each folder."""
    for folder in sorted(data.glob(FOLDERS.get(decoder, "motor/*"))):
        files = sorted(path for path in folder.iterdir() if path.suffix in (".fif", ".edf"))
        n_folds = N_PEOPLE_FOLDS if decoder == "workload" else len(files)
        for fold in range(min(n_folds, 2) if quick else n_folds):
            held_out = files[fold::n_folds]
            job = Job(decoder, [path for path in files if path not in held_out], {}, CUES)
            model = fitted(job, cache)
            for path in held_out:
                yield Test(folder.name, model, job.read(path, np.random.default_rng(0)))


def victims(test: Test, case: Case, seed: int) -> tuple[str, ...]:
    """The channels that the trouble is added to; none stands for all."""
    channels = test.model.channels
    key = next(name for name in [*KEY_CHANNELS[test.model.decoder], *channels] if name in channels)
    other = str(np.random.default_rng(seed).choice([name for name in channels if name != key]))
    return {"key": (key,), "other": (other,), "all": ()}[case.where]


def troubled(test: Test, case: Case, seed: int) -> Recording:
    recording = test.recording
    samples, times = recording.load()
    samples = samples.astype(float)
    if case.kind == "gain":
        samples *= case.size or 1
    else:
        trouble = Trouble(
            case.kind, victims(test, case, seed), case.size, case.start_s, case.stop_s
        )
        info = recording.info
        samples = with_troubles(samples, info.channels, info.rate, [trouble], seed)
    changed = Recording.from_arrays(recording.info, samples, list(recording.events), times)
    return replace(changed, run=recording.run)


def done_without(test: Test, case: Case, seed: int) -> Recording:
    """The clean recording, with the channel marked bad for as long as the trouble would last."""
    recording = test.recording
    (channel,) = victims(test, case, seed)
    marks = [Event(recording.start + case.start_s, Marker(BAD, channel))]
    if case.stop_s:
        marks.append(Event(recording.start + case.stop_s, Marker(GOOD, channel)))
    events = sorted([*recording.events, *marks], key=lambda event: event.time)
    return replace(recording, events=tuple(events))


def delay_s(events: Sequence[QualityEvent], case: Case, clean: Sequence[QualityEvent]) -> float:
    """Until the first event that the clean run did not have; infinite if there is none."""
    times = [event.time for event in events if event not in clean and event.time >= case.start_s]
    return min(times, default=np.inf) - case.start_s


@dataclass(frozen=True)
class Result:
    figures: dict[str, list[float]]  # by folder
    withheld_share: float
    events: list[list[QualityEvent]]  # by test


def measure(
    decoder: str,
    tests: Sequence[Test],
    case: Case | None,
    change: Callable[[Test, Case, int], Recording] = troubled,
) -> Result:
    outcomes: dict[str, list[Outcome]] = {}
    events = []
    shares = []
    for number, test in enumerate(tests):
        recording = test.recording
        if case:
            recording = change(test, case, 100 * CASES.index(case) + number)
        engine = Engine(test.model, recording.info)
        pieces = play(recording, test.model, engine=engine)
        decisions = [decision for _, of_piece in pieces for decision in of_piece]
        outcomes.setdefault(test.folder, []).append(Outcome(recording, test.model, decisions))
        events.append(engine.take_quality_events())
        shares.append(engine.withheld_share)
    scores = [DECODERS[decoder].task.score(of_folder).metrics for of_folder in outcomes.values()]
    figures = {name: [score[name] for score in scores] for name in FIGURES[decoder]}
    return Result(figures, float(np.mean(shares)), events)


def described(result: Result) -> str:
    parts = []
    for name, values in result.figures.items():
        each = f" ({' '.join(f'{value:.2f}' for value in values)})" if len(values) > 1 else ""
        parts.append(f"{name} {np.mean(values):.3f}{each}")
    return f"{', '.join(parts)}; withheld {result.withheld_share:.1%}"


def is_within_limits(result: Result, clean: Result) -> bool:
    return all(
        (np.mean(clean.figures[name]) - np.mean(values)) / LIMITS[name] <= 1 + 1e-9
        for name, values in result.figures.items()
    )


def bench(decoder: str, tests: Sequence[Test], cases: Sequence[Case]) -> bool:
    """Prints a row for each case. Returns whether no limit was missed without cause."""
    clean = measure(decoder, tests, None)
    minutes = sum(test.recording.n_samples / test.recording.info.rate for test in tests) / 60
    n_replaced = sum(event.kind == "replaced" for events in clean.events for event in events)
    print(f"{decoder}, {len(tests)} runs, clean: {described(clean)};", end=" ")
    print(f"{n_replaced / minutes:.2f} replacements a minute", flush=True)
    passes = True
    for case in cases:
        result = measure(decoder, tests, case)
        pairs = zip(result.events, clean.events, strict=True)
        delays = np.array([delay_s(events, case, usual) for events, usual in pairs])
        verdict = "ok"
        if not is_within_limits(result, clean):
            verdict = "BEYOND THE LIMIT"
            if case.where != "all":
                without = measure(decoder, tests, case, done_without)
                if is_within_limits(result, without):
                    verdict = f"the channel carried signal (without it, {described(without)})"
        passes &= not verdict.isupper()
        told = f"told within 3 s in {np.sum(delays <= 3)} of {len(delays)}"
        print(f"  {case!s:40} {described(result)}; {told}: {verdict}", flush=True)
    return passes


def cost() -> None:
    """Of the judge alone, on simulated noise, its reviews included."""
    names = [f"E{number}" for number in range(64)]
    blocks = np.random.default_rng(0).normal(0, 30, (1500, 40, len(names)))
    for band in ("fast", "broad", "slow"):
        judge = Judge(names, 1000.0, 40, band)
        began = time.thread_time()
        for block in blocks:
            judge(block)
        each_ms = 1000 * (time.thread_time() - began) / len(blocks)
        print(f"A 40 ms block of 64 channels × 1 kHz, {band} band: {each_ms:.3f} ms (limit 0.1)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(FOLDERS)} and cost; default all")
    parser.add_argument("--quick", action="store_true", help="fewer folds and troubles")
    parser.add_argument("--only", nargs="*", help="these kinds of trouble; none for clean alone")
    parser.add_argument("--cache", type=Path, help="keeps models; empty it when training changes")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - {*FOLDERS, "cost"}:
        parser.error(f"there is no part {unknown.pop()}")
    cases = [case for case in CASES if case.is_quick or not arguments.quick]
    if arguments.only is not None:
        cases = [case for case in CASES if case.kind in arguments.only]
    if arguments.cache:
        arguments.cache.mkdir(parents=True, exist_ok=True)
    logging.disable(logging.WARNING)
    passes = True
    for part in arguments.parts or ["cost", *FOLDERS]:
        if part == "cost":
            cost()
            continue
        data = Path(os.environ.get("BCI_DATA", "."))
        tests = list(tests_of(part, data, arguments.quick, arguments.cache))
        if not tests:
            sys.exit(f"Set BCI_DATA to the folder that holds {FOLDERS[part]}.")
        passes &= bench(part, tests, cases)
    sys.exit(0 if passes else 1)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
