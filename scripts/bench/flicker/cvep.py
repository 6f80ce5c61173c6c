"""The parts of `bench.flicker` for `cvep`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from calibration.decoders import DECODERS
from calibration.decoders.built_in_models import starting_model
from calibration.model import Model
from calibration.scoring.selections import Selection
from drivers.files.reading import read_recording
from drivers.files.recording import Recording
from drivers.simulation.troubles import Trouble, with_troubles
from scripts.bench.flicker.measuring import (
    calibrated,
    first_stimulus,
    people,
    print_confidence,
    print_false_selections,
    print_means,
    print_step_times,
    random_codes,
    selections_of,
    strangers,
    unattended,
)

TROUBLES = ("noise:Oz:100@60", "flat:O1@60")


def _cross_validated(
    values: dict[str, object], troubles: Sequence[str] = ()
) -> list[list[Selection]]:
    by_person = []
    for runs in people("cvep"):
        found = []
        for test, other in zip(runs, runs[::-1], strict=True):
            if values.get("calibration_s") == 0:
                model = starting_model("cvep", test.info, ())  # it has not even seen the noise
            else:
                model = calibrated(other, **values)
            whole = test.load()
            parsed = [Trouble.parse(text) for text in troubles]
            samples = with_troubles(whole.samples, test.info.channels, test.info.rate, parsed)
            troubled = Recording.from_arrays(test.info, samples, list(test.events), whole.times)
            found += selections_of(troubled, model)
        by_person.append(found)
    return by_person


def scores() -> None:
    conditions: dict[str, dict[str, object]] = {
        "Six minutes of calibration": {},
        "One minute": {"calibration_s": 60},
        "None": {"calibration_s": 0},
        "Six minutes, abstaining": {"abstain": True},
        "Six minutes, confidence 0.7": {"confidence": 0.7},
        "Six minutes, confidence 0.99": {"confidence": 0.99},
    }
    for name, values in conditions.items():
        by_person = _cross_validated(values)
        print_means(name, by_person)
        print_confidence([selection for found in by_person for selection in found])


def troubles() -> None:
    for trouble in TROUBLES:
        print_means(trouble, _cross_validated({}, [trouble]))


def _away_cases() -> Iterator[tuple[str, Recording, Model]]:
    for person, runs in enumerate(people("cvep")):
        stimulus = first_stimulus(runs[0])
        models = [calibrated(run, abstain=True) for run in runs]
        cases = [
            ("own signal, backwards", unattended(run, stimulus, backwards=True), model)
            for run, model in zip(runs, models[::-1], strict=True)
        ]
        for path in strangers()[person :: len(people("cvep"))]:
            cases.append(("other people", unattended(read_recording(path), stimulus), models[0]))
        for name, recording, model in cases:
            yield f"Calibrated, {name}", recording, model
            info = replace(recording.info, channels=model.channels, types=runs[0].info.types)
            untrained = starting_model("cvep", info, ())
            yield f"Not calibrated, {name}", recording, untrained
            abstaining = DECODERS["cvep"].adjusted(untrained, {"abstain": True})
            yield f"Not calibrated, abstain=true, {name}", recording, abstaining


def away() -> None:
    """False selections on real signal that does not follow the codes."""
    found: dict[str, list[Selection]] = {}
    for name, recording, model in _away_cases():
        found.setdefault(name, []).extend(selections_of(recording, model))
    for name, own in found.items():
        print_false_selections(name, own)


def step() -> None:
    print_step_times(random_codes(40))


PARTS = {"scores": scores, "away": away, "troubles": troubles, "step": step}
