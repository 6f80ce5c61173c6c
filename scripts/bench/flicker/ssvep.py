"""The parts of `bench.flicker` for `ssvep`."""

from calibration.decoders import DECODERS
from calibration.decoders.built_in_models import starting_model
from drivers.files.reading import read_recording
from scripts.bench.flicker.measuring import (
    calibrated,
    flicker_events,
    people,
    print_confidence,
    print_false_selections,
    print_means,
    print_step_times,
    selections_of,
    simulated,
    spread_frequencies,
    strangers,
    unattended,
)

SSVEP = DECODERS["ssvep"]
OCCIPITAL = "Pz,PO7,PO3,POz,PO4,PO8,O1,Oz,O2"


def scores() -> None:
    """Each run with a model of the other."""
    models = [[calibrated(run) for run in runs[::-1]] for runs in people("ssvep")]
    for name in ("Default", "abstain=true", "Not calibrated, abstain=true"):
        by_person = []
        for runs, own_models in zip(people("ssvep"), models, strict=True):
            found = []
            for run, model in zip(runs, own_models, strict=True):
                if name.startswith("Not"):
                    model = starting_model("ssvep", run.info, ())
                if name != "Default":
                    model = SSVEP.adjusted(model, {"abstain": True})
                found += selections_of(run, model)
            by_person.append(found)
        print_means(name, by_person)
        print_confidence([selection for found in by_person for selection in found])


def away() -> None:
    """False selections without a calibration, with keys in and around the alpha band."""
    for n_keys in (40, 4):
        found = []
        for path in strangers():
            recording = unattended(read_recording(path), spread_frequencies(n_keys).marker())
            model = SSVEP.adjusted(starting_model("ssvep", recording.info, ()), {"abstain": True})
            found += selections_of(recording, model)
        print_false_selections(f"{n_keys} keys, not calibrated, abstain=true", found)


def keyboard() -> None:
    """What TRCA adds, on 40 keys that were each calibrated twice for 3 s. Simulated."""
    for with_phases in (True, False):
        keys = spread_frequencies(40, with_phases)
        first, second = (
            simulated(events, seed, montage=OCCIPITAL, rate_hz=250)
            for seed, events in enumerate(
                [flicker_events(keys, 2 * keys.symbols, 3), flicker_events(keys, keys.symbols, 4)]
            )
        )
        models = {"With phases" if with_phases else "Without phases": calibrated(first)}
        if not with_phases:
            models["Not calibrated"] = starting_model("ssvep", second.info, ())
        for name, model in models.items():
            print_means(f"{name}, simulated", [selections_of(second, model)])


def step() -> None:
    print_step_times(spread_frequencies(40))


PARTS = {"scores": scores, "away": away, "keyboard": keyboard, "step": step}
