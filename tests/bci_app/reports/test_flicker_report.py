import numpy as np

from bci_app.reports.sections.flicker import _flash_responses
from calibration.training.runs import load_run
from scripts.bench.flicker.measuring import flicker_events, random_codes, simulated


def test_the_response_to_a_flash_is_the_simulated_one_and_only_for_the_target():
    codes = random_codes(8)
    events = flicker_events(codes, [*codes.symbols, "n/a"], 4)
    recording = simulated(events, montage="O1,Oz,O2", rate_hz=240, skill=1)
    run = load_run("run", recording, ("O1", "Oz", "O2"), 240)
    lags = np.arange(-24, 96)
    (looked_at, other), n_trials = _flash_responses(run, ["Oz"], lags)
    assert n_trials == 8
    assert 0.09 < lags[looked_at.argmax()] / 240 < 0.13
    assert np.ptp(looked_at) > 2 * np.ptp(other)
