"""A model whose parts do not fit is refused before it runs. Any other error is a bug of ours."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from calibration.decoders import DECODERS, load_model, start_runner
from calibration.online.engine import Engine
from calibration.quality.cleaning import Cleaning
from drivers.errors import UserError
from drivers.markers import Event, Marker
from drivers.streams import Chunk, StreamInfo
from tests.stored_models import FOLDER

MARKERS = {
    0.5: "cue/left",
    0.6: "target/A",
    0.65: "codes/60 A 100110 B 101100",
    0.7: "flash/A B",
    0.8: "stimulus/target",
    3.0: "end",
}
WRONG_PARAMETERS = (None, "text", -1, 1e12, 1e308, [], [1e12, -1e12])
STORED_DECODERS = sorted(path.stem for path in FOLDER.glob("*.bci"))


def without(values, name):
    return {key: value for key, value in values.items() if key != name}


def damaged_forms(model):
    for name, array in model.arrays.items():
        yield f"no {name}", replace(model, arrays=without(model.arrays, name))
        forms = [array[None]]
        forms += [np.delete(array, 0, axis) for axis in range(array.ndim) if array.shape[axis]]
        if array.dtype.kind in "iu":
            forms += [array + 10**6, array + 0.5]
        if name.endswith("sos"):
            forms += [2 * array, 0 * array, array[..., :0, :]]
        for form in forms:
            yield f"{name} {form.shape}", replace(model, arrays={**model.arrays, name: form})
    for name in model.parameters:
        yield f"no {name}", replace(model, parameters=without(model.parameters, name))
        for value in WRONG_PARAMETERS:
            yield f"{name}={value}", replace(model, parameters={**model.parameters, name: value})
    yield "a channel less", replace(model, channels=model.channels[1:])
    yield "one class", replace(model, classes=model.classes[:1])
    yield "a rate of 1 Hz", replace(model, rate=1.0)
    yield "no settings", replace(model, settings={})


def start(model, intact):
    return Engine(model, StreamInfo("probe", intact.rate, intact.channels))


def run_on_noise(engine, intact, seconds):
    n_times = round(seconds * intact.rate)
    samples = np.random.default_rng(0).normal(0, 5, (n_times, len(intact.channels)))
    for time, text in MARKERS.items():
        engine.mark(Event(time, Marker.parse(text)))
    return engine.feed(Chunk(samples, np.arange(n_times) / intact.rate))


@pytest.mark.parametrize("name", STORED_DECODERS)
def test_a_damaged_model_is_refused_at_the_start_or_runs(name):
    intact = load_model(FOLDER / f"{name}.bci")
    seconds = 20 if DECODERS[intact.decoder].kinds == ("window",) else 4
    n_refused = 0
    for damage, model in damaged_forms(intact):
        print(damage)  # shown if it fails
        engine = None
        with suppress(UserError):
            engine = start(model, intact)
        if engine is None:
            n_refused += 1
        else:
            run_on_noise(engine, intact, seconds)
    assert n_refused


def test_loading_names_the_file_and_the_missing_part(tmp_path):
    model = load_model(FOLDER / "csp.bci")
    replace(model, arrays=without(model.arrays, "weights")).save(tmp_path / "m.bci")
    with pytest.raises(UserError, match=r'm\.bci is damaged \(it lacks "weights"\)'):
        load_model(tmp_path / "m.bci")


def test_an_array_that_another_package_misses_gets_a_plain_message():
    arrays = load_model(FOLDER / "csp.bci").arrays
    with pytest.raises(UserError, match=r'damaged \(it lacks "means"'):
        arrays["means"]


def with_cleaning(model):
    n_inputs = len(model.channels) + 1
    cleaning = Cleaning((*model.channels, "Fp1"), np.eye(n_inputs), 150.0, np.ones(n_inputs))
    return cleaning.stored_in(model, np.eye(n_inputs), n_rejected=0)


def test_loading_refuses_damage_to_the_parts_that_all_decoders_share(tmp_path):
    stored = load_model(FOLDER / "csp.bci")
    intact = with_cleaning(replace(stored, decoder="another-package's"))
    intact.save(tmp_path / "m.bci")
    assert load_model(tmp_path / "m.bci").parameters["cleaning"]["most_uv"] == 150
    shared = ("cleaning", "no cleaning", "channel_covariance", "typical_step")
    forms = [model for damage, model in damaged_forms(intact) if damage.startswith(shared)]
    forms.append(replace(intact, channels=("Elsewhere", *intact.channels[1:])))
    assert len(forms) > 20
    for model in forms:
        model.save(tmp_path / "m.bci", overwrite=True)
        with pytest.raises(UserError, match=r"m\.bci is damaged"):
            load_model(tmp_path / "m.bci")


@pytest.mark.parametrize("method", ["__init__", "step"])
@pytest.mark.parametrize("bug", [TypeError, KeyError, ValueError, AttributeError])
def test_a_bug_in_a_runner_is_not_blamed_on_the_model(monkeypatch, method, bug):
    def fail(*arguments):
        raise bug("ours")

    intact = load_model(FOLDER / "csp.bci")
    monkeypatch.setattr(type(start_runner(intact)), method, fail)
    with pytest.raises(bug, match="ours"):
        run_on_noise(start(load_model(FOLDER / "csp.bci"), intact), intact, 1)
