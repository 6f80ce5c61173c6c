"""`endure.hours troubles`: a long feedback run on virtual time, in a lab where much goes wrong.

Each minute one electrode trouble comes and goes. Every 47 s, so that the two meet in all ways, the
sender stalls or loses samples. It stamps each block when it reads it, as most LSL programs do.
"""

import logging
import time
from collections import Counter, deque
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil

from bci_app.live.run import ParadigmRun, RunRequest, RunResult
from bci_app.live.screen import NoScreen
from calibration.decoders import load_model
from calibration.online.playback import decisions_of, mapped_for
from drivers.clock import Clock
from drivers.files.reading import read_recording
from drivers.files.xdf import chunks as xdf_format
from drivers.files.xdf.run import RunFile, run_header
from drivers.markers import LOSS_KINDS, Event
from drivers.simulation.activity import SimSettings
from drivers.simulation.source import Simulator
from drivers.simulation.troubles import Trouble, TroubleMaker
from drivers.source import Source
from drivers.streams import Array, Chunk, StreamInfo
from drivers.timeline import Timeline
from scripts.measuring import BLOCK_S, cost_of, simulate

_SIGNAL = {"montage": "cap16", "rate_hz": 250}
_ELECTRODE_TROUBLES = ("noise", "pop", "rail", "flat", "clench")
_TROUBLE_S = (20.0, 40.0)  # within each minute
_MISHAP_INTERVAL_S = 47.0
_MISHAP_S = (0.15, 0.5, 1.5, 4.0)
_CATCH_UP_SPEEDS = (2.0, 1000.0)
_JITTER_S = 0.002
_MOST_TIME_ERROR_S = 0.025
_TOLD_WITHIN_S = 3.0
_N_PARTS = 6


@dataclass(frozen=True)
class Mishap:
    """Seconds from the first sample. Without a `catch_up_speed`, the samples are lost."""

    start_s: float = 0.0
    length_s: float = 0.0
    catch_up_speed: float | None = None


@dataclass
class History:
    """What really happened."""

    troubles: list[Trouble] = field(default_factory=list)
    mishaps: list[Mishap] = field(default_factory=list)
    lost: list[range] = field(default_factory=list)  # sample numbers
    n_delivered: int = 0


class TroubledSender(Source):
    """The simulated participant behind a bad cap and a bad link. The last channel counts."""

    def __init__(self, clock: Clock, seconds: float) -> None:
        self._clock = clock
        self._simulator = Simulator(SimSettings(**_SIGNAL), clock, seed=1)
        eeg = self._simulator.info
        self.info = StreamInfo("amp", eeg.rate, (*eeg.channels, "Counter"), (*eeg.types, "misc"))
        self.timeline: Timeline = Timeline(self.info, clock)
        self.history = History()
        self._seconds = seconds
        self._rng = np.random.default_rng(0)
        self._maker: TroubleMaker | None = None
        self._mishap = Mishap()
        self._under_way: deque[tuple[float, Array]] = deque()  # when each block will be read
        self._n_made = 0
        self._next_block_s = 0.0
        self._progress = Progress(seconds)

    def start(self) -> None:
        self._simulator.start()
        self.started = self._clock.now()

    def notify(self, event: Event) -> None:
        self._simulator.notify(event)

    def read(self, timeout: float) -> tuple[Chunk, list[Event]]:
        now = self._clock.now()
        elapsed_s = now - self.started
        if elapsed_s >= self._next_block_s:
            self._next_block_s += BLOCK_S
            self._plan(elapsed_s)
            self._send(self._next_block())
            self._progress.note(elapsed_s)
        arrived = []
        while self._under_way and self._under_way[0][0] <= now:
            read_at, samples = self._under_way.popleft()
            stamps = read_at - np.arange(len(samples))[::-1] / self.info.rate
            arrived.append(Chunk(samples, stamps))
            self.history.n_delivered += len(samples)
        samples, stamps = Chunk.joined(arrived) if arrived else Chunk.empty(self.info)
        return self.timeline.place(samples, stamps, now)

    def _plan(self, elapsed_s: float) -> None:
        history = self.history
        eeg = self._simulator.info
        minute_s = 60.0 * len(history.troubles)
        if minute_s <= elapsed_s < self._seconds - 59:
            kind = _ELECTRODE_TROUBLES[len(history.troubles) % len(_ELECTRODE_TROUBLES)]
            channels = () if kind == "clench" else (str(self._rng.choice(eeg.channels)),)
            start_s, stop_s = (minute_s + offset_s for offset_s in _TROUBLE_S)
            trouble = Trouble(kind, channels, None, start_s, stop_s if channels else start_s + 3)
            history.troubles.append(trouble)
            self._maker = TroubleMaker(trouble, eeg.channels, eeg.rate, self._rng)
        if self._mishap.start_s + _MISHAP_INTERVAL_S <= elapsed_s < self._seconds - 20:
            is_loss = len(history.mishaps) % 3 == 2
            speed = None if is_loss else float(self._rng.choice(_CATCH_UP_SPEEDS))
            self._mishap = Mishap(elapsed_s, float(self._rng.choice(_MISHAP_S)), speed)
            history.mishaps.append(self._mishap)

    def _next_block(self) -> Array:
        """(n_times, n_channels) in µV, and the counter."""
        eeg = self._simulator.read(0.0)[0].samples
        numbers = self._n_made + np.arange(len(eeg))
        self._n_made += len(eeg)
        if self._maker:
            self._maker.apply(numbers / self.info.rate, eeg)
        return np.column_stack([eeg, numbers]).astype(self.info.dtype)

    def _send(self, samples: Array) -> None:
        mishap = self._mishap
        ready_s = (self._n_made - 1) / self.info.rate
        resumes_s = mishap.start_s + mishap.length_s
        if mishap.catch_up_speed:
            ready_s = max(ready_s, resumes_s + (ready_s - mishap.start_s) / mishap.catch_up_speed)
        elif ready_s < resumes_s:
            self.history.lost.append(range(self._n_made - len(samples), self._n_made))
            return
        if len(samples):
            jitter_s = self._rng.exponential(_JITTER_S)
            self._under_way.append((self.started + ready_s + jitter_s, samples))


class Progress:
    """Prints memory and processor time for each sixth of the run."""

    def __init__(self, seconds: float) -> None:
        self._part_s = seconds / _N_PARTS
        self._n_parts = 0
        self._used_s = time.process_time()

    def note(self, elapsed_s: float) -> None:
        if elapsed_s < (self._n_parts + 1) * self._part_s - 1:
            return
        self._n_parts += 1
        cost_ms = 1000 * (time.process_time() - self._used_s) / self._part_s
        self._used_s = time.process_time()
        print(
            f"To {elapsed_s / 60:.0f} min: {psutil.Process().memory_info().rss / 1e6:.0f} MB, "
            f"{cost_ms:.1f} ms of processor time a second",
            flush=True,
        )


def check_samples(result: RunResult, sender: TroubledSender) -> bool:
    """Whether all that arrived is recorded in order, at its true time, with each loss marked."""
    history = sender.history
    recording = read_recording(result.recording)
    samples, times = recording.load()
    numbers = samples[:, -1].astype(int)
    lost = [number for block in history.lost for number in block]
    expected = np.setdiff1d(np.arange(history.n_delivered + len(lost)), lost)
    is_whole = np.array_equal(numbers, expected)
    errors_s = np.abs(times - sender.started - numbers / sender.info.rate)
    marked = [int(e.marker.value) for e in recording.events if e.marker.kind in LOSS_KINDS]
    n_losses = sum(mishap.catch_up_speed is None for mishap in history.mishaps)
    print(f"{len(numbers):,} of {history.n_delivered:,} samples recorded; in order: {is_whole}.")
    print(f"Their times are wrong by {1000 * errors_s.max():.1f} ms at most.")
    print(
        f"{len(history.mishaps) - n_losses} stalls, and {n_losses} losses of {len(lost)} samples. "
        f"{len(marked)} gaps of {sum(marked)} samples are marked."
    )
    return is_whole and errors_s.max() < _MOST_TIME_ERROR_S and len(marked) == n_losses


def check_telling(result: RunResult, history: History) -> bool:
    """Whether each bad electrode was named and taken back, and no other blamed.

    A clench does make good electrodes jump, so those are counted apart.
    """
    events = result.content["quality_events"]
    troubles = [trouble for trouble in history.troubles if trouble.channels]
    clenches = [trouble for trouble in history.troubles if not trouble.channels]

    def concerns(event: dict, trouble: Trouble) -> bool:
        is_during = 0 <= event["time"] - trouble.start_s + 1 < 60
        return is_during and trouble.channels[0] in event["channels"]

    replaced = [event for event in events if event["kind"] == "replaced"]
    waits_s = []
    for trouble in troubles:
        if told := [event["time"] for event in replaced if concerns(event, trouble)]:
            waits_s.append(told[0] - trouble.start_s)
        else:
            print(f"Never named: {trouble}")
        if told and waits_s[-1] > _TOLD_WITHIN_S:
            meanwhile = [m for m in history.mishaps if -5 < m.start_s - trouble.start_s < 5]
            print(f"Named after {waits_s[-1]:.1f} s: {trouble}; at that time: {meanwhile}")
    blamed = [e for e in replaced if not any(concerns(e, trouble) for trouble in troubles)]
    in_clench = [e for e in blamed if any(c.start_s <= e["time"] <= c.stop_s for c in clenches)]
    print(
        f"{len(waits_s)} of {len(troubles)} bad electrodes were named, after "
        f"{max(waits_s, default=0):.1f} s at most. Good ones were blamed {len(blamed)} times, "
        f"{len(in_clench)} of them in one of the {len(clenches)} clenches. "
        f"{len(result.troubles)} troubles stood at the end. "
        f"Output was withheld for {result.content['withheld_share']:.1%} of the time."
    )
    for event in blamed:
        print(f"  At {event['time']:.1f} s: {event['what']}")
    return len(waits_s) == len(troubles) and blamed == in_clench and not result.troubles


def check_decisions(result: RunResult, model: Path) -> bool:
    """Whether a replay repeats every decision to the last digit."""
    path = result.recording
    recording = read_recording(path)
    stored = RunFile(path, run_header(path) or {})
    live = [tuple(row) for _, row in stored.rows(xdf_format.DECISIONS)]
    loaded = load_model(model)
    replayed = [decision.row() for decision in decisions_of(mapped_for(loaded, recording), loaded)]
    kinds = Counter(event.marker.kind for event in recording.events)
    n_decided = sum(row[2] == "trial" for row in live)
    print(f"{kinds['cue']} cues, {n_decided} decided; {result.content['summary']}")
    print(f"{len(live):,} decisions; a replay makes the same: {live == replayed}.")
    return bool(live) and live == replayed


def endure_troubles(folder: Path, hours: float) -> bool:
    """Returns whether all checks held."""
    seconds = 3600 * hours
    model = folder / "m.bci"
    cost_of("train", "motor", simulate(folder, "cue", n_trials=40, **_SIGNAL), "-o", model)
    values = {"n_trials": 10_000, "intro_s": 0, "break_s": 0}
    request = RunRequest(
        "cue", ["sim"], "p", folder, None, model, values, seed=1, unpaced=True, limit_s=seconds
    )
    senders = []

    def open_sender(stack: ExitStack, specs: object, settings: object, clock: Clock, seed: int):
        senders.append(TroubledSender(clock, seconds))
        return senders

    logging.getLogger().addHandler(logging.NullHandler())  # hundreds of warnings are expected
    with ExitStack() as stack, patch("bci_app.live.run.open_sources", open_sender):
        result = ParadigmRun(request, NoScreen(), stack).play()
    checks = [
        check_samples(result, senders[0]),
        check_telling(result, senders[0].history),
        check_decisions(result, model),
    ]
    return all(checks)
