"""What the benchmarks and tests of both flicker decoders share."""

import os
import time
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np

from calibration.decoders import DECODERS
from calibration.decoders.built_in_models import starting_model
from calibration.model import Model
from calibration.online.engine import Engine
from calibration.online.playback import decisions_of
from calibration.quality.log import quietly
from calibration.scoring.flicker import selections
from calibration.scoring.selections import Selection, score_selections
from calibration.task import Outcome
from calibration.training.runs import load_runs
from calibration.training.validation import fit_model
from drivers.clock import VirtualClock
from drivers.files.reading import read_recording
from drivers.files.recording import Recording
from drivers.flicker_markers import (
    CODES,
    FREQUENCIES,
    NO_SYMBOL,
    STIMULUS_KINDS,
    Codes,
    Frequencies,
)
from drivers.markers import END, Event, Marker
from drivers.simulation.activity import SimSettings
from drivers.simulation.source import Simulator
from drivers.streams import Chunk
from scripts.measuring import BLOCK_S

CONFIDENCE_EDGES = (0.0, 0.95, 0.97, 0.99, 1.01)
AWAY_TRIAL_S = 7.3


def random_codes(n_symbols: int, seed: int = 0) -> Codes:
    """Flashes of one or two frames, as in modulated Gold codes. The symbols are S0, S1 and on."""
    bits = np.random.default_rng(seed).random((n_symbols, 63)) < 0.5
    modulated = np.stack([bits, ~bits], axis=2).reshape(n_symbols, -1)
    return Codes.of_bits(60, [f"S{i}" for i in range(n_symbols)], modulated)


def spread_frequencies(n_symbols: int, with_phases: bool = True) -> Frequencies:
    """From 8 to below 16 Hz, a quarter of a cycle apart. The symbols are S0, S1 and on."""
    return Frequencies(
        tuple(f"S{i}" for i in range(n_symbols)),
        tuple(round(8 + 8 * i / n_symbols, 3) for i in range(n_symbols)),
        tuple(i / 4 % 1 if with_phases else None for i in range(n_symbols)),
    )


def flicker_events(
    stimulus: Codes | Frequencies, targets: Sequence[str], flicker_s: float
) -> list[Event]:
    """After 2 s, each target with its flicker, and a second between them."""
    events = []
    for i, target in enumerate(targets):
        start = 2 + i * (flicker_s + 1)
        events.append(Event(start, Marker("target", target)))
        events.append(Event(start + 0.5, stimulus.marker()))
        events.append(Event(start + 0.5 + flicker_s, END))
    return events


def simulated(events: Sequence[Event], seed: int = 0, **values: object) -> Recording:
    """The simulated participant, who sees these markers."""
    clock = VirtualClock()
    source = Simulator(SimSettings.model_validate(values), clock, seed)
    waiting = sorted(events, key=lambda event: event.time)
    chunks = []
    while clock.now() < max(event.time for event in events) + 0.5:
        clock.sleep(0.5)
        while waiting and waiting[0].time <= clock.now():
            source.notify(waiting.pop(0))
        chunks.append(source.read(0)[0])
    whole = Chunk.joined(chunks)
    return Recording.from_arrays(source.info, whole.samples, list(events), whole.times)


def calibrated(recording: Recording, **values: object) -> Model:
    """With the decoder that its markers ask for."""
    name = "cvep" if first_stimulus(recording).kind == CODES else "ssvep"
    settings = DECODERS[name].settings.model_validate(values)
    return fit_model(name, load_runs({"calibration": recording}, settings), settings)


def first_stimulus(recording: Recording) -> Marker:
    return next(event.marker for event in recording.events if event.marker.kind in STIMULUS_KINDS)


def selections_of(recording: Recording, model: Model) -> list[Selection]:
    kind = CODES if model.decoder == "cvep" else FREQUENCIES
    with quietly():
        return selections(Outcome(recording, model, decisions_of(recording, model)), kind)


@cache
def people(decoder: str) -> list[list[Recording]]:
    """Each person's two runs."""
    folders = sorted(Path(os.environ["BCI_DATA"]).glob(f"{decoder}/*"))
    return [[read_recording(path) for path in sorted(folder.glob("*.fif"))] for folder in folders]


def print_means(name: str, by_person: Sequence[list[Selection]]) -> None:
    metrics = [score_selections([found]).metrics for found in by_person]
    means = {
        key: np.mean([own[key] for own in metrics])
        for key in ("bits_per_minute", "accuracy", "seconds_a_selection")
    }
    each = ", ".join(f"{own['bits_per_minute']:.0f}" for own in metrics)
    print(
        f"{name}: {means['bits_per_minute']:.1f} bit/min ({each}) at {means['accuracy']:.3f}, "
        f"{means['seconds_a_selection']:.2f} s a selection, "
        f"{sum(own['n_undecided'] for own in metrics)} not typed, "
        f"{sum(own['n_false_selections'] for own in metrics)} false "
        f"in {sum(own['n_unattended'] for own in metrics)} unattended"
    )


def print_confidence(found: Sequence[Selection]) -> None:
    for low, high in [(0.0, 1.01), *pairwise(CONFIDENCE_EDGES)]:
        own = [s for s in found if s.has_typed and low <= s.confidence < high]
        if own:
            stated = np.mean([selection.confidence for selection in own])
            right = np.mean([selection.is_correct for selection in own])
            print(
                f"  {low:g} to {min(high, 1):g}: {len(own)}, stated {stated:.3f}, right {right:.3f}"
            )


def unattended(recording: Recording, stimulus: Marker, backwards: bool = False) -> Recording:
    """Its signal under flicker of 6.3 s, every 7.3 s, that nobody saw."""
    samples = recording.load().samples
    events = []
    for start in np.arange(0.25, recording.seconds - 7, AWAY_TRIAL_S).tolist():
        events.append(Event(start, Marker("target", NO_SYMBOL)))
        events += [Event(start + 0.25, stimulus), Event(start + 6.55, END)]
    return Recording.from_arrays(recording.info, samples[:: -1 if backwards else 1], events)


def strangers() -> list[Path]:
    """Recordings of people who saw no flicker."""
    return sorted(Path(os.environ["BCI_DATA"]).glob("cohort/*/*.edf"))


def print_false_selections(name: str, found: Sequence[Selection]) -> None:
    n_judged = sum(selection.is_answered for selection in found)
    n_false = sum(selection.has_typed for selection in found)
    minutes = n_judged * AWAY_TRIAL_S / 60
    print(f"{name}: {n_false} false in {n_judged} judged trials, {minutes:.0f} minutes")


def _milliseconds(seconds: Sequence[float]) -> str:
    median, tail, most = np.percentile(seconds, [50, 99, 100]) * 1000
    return f"median {median:.2f} ms, 99th percentile {tail:.2f} ms, most {most:.1f} ms"


def print_step_times(stimulus: Codes | Frequencies) -> None:
    """The whole engine's processor time for each 40 ms block. Simulated."""
    events = flicker_events(stimulus, stimulus.symbols[:16], 4.2)
    first, second = (simulated(events, seed, montage="cap64", rate_hz=1000) for seed in (0, 1))
    whole = second.load()
    size = round(BLOCK_S * second.info.rate)
    trained = calibrated(first)
    untrained = starting_model(trained.decoder, second.info, stimulus.symbols)
    for name, model in ("Calibrated", trained), ("Not calibrated", untrained):
        engine = Engine(model, second.info)
        for event in events:
            engine.mark(event)
        first_frames = [event.time for event in events if event.marker.kind in STIMULUS_KINDS]
        weighing = []
        deciding = []
        for start in range(0, len(whole.times), size):
            chunk = whole.cut(start, start + size)
            began = time.thread_time()
            decisions = engine.feed(chunk)
            seconds = time.thread_time() - began
            if decisions:
                deciding.append(seconds)
                del first_frames[0]
            elif first_frames and chunk.times[-1] > first_frames[0]:
                weighing.append(seconds)
        print(f"{name}, {len(stimulus.symbols)} symbols, 64 channels × 1 kHz")
        print(f"  {len(weighing)} steps in flicker: {_milliseconds(weighing)}")
        print(f"  {len(deciding)} steps that select: {_milliseconds(deciding)}")
