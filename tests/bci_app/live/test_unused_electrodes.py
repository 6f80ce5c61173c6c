"""Electrodes that the model does not use are watched during feedback too."""

from bci_app.live.loop.loop import Loop
from calibration.online.monitor import unused_electrodes
from drivers.clock import VirtualClock
from drivers.simulation.activity import SimSettings
from drivers.simulation.source import Simulator


def test_each_loose_electrode_is_told_once_and_the_run_goes_on(lab):
    model = lab.model()
    clock = VirtualClock()
    used = model.channels[0]
    troubles = ("noise:O1:200@6-12", f"noise:{used}:200@22-40")
    montage = ",".join((*model.channels, "O1", "O2"))
    source = Simulator(SimSettings(montage=montage, rate_hz=125, troubles=troubles), clock)
    assert "O1" in unused_electrodes(model, source.info)
    loop = Loop([source], clock, model, {}, scripted=False)
    loop.begin()
    while clock.now() < 28:
        loop.wait(0.2)
        assert loop.watch() is None
    loop.end()
    events = [event for event in loop.signal_log.events if event.channels]
    told = [(event.kind, *event.channels) for event in events]
    assert told == [("replaced", "O1"), ("restored", "O1"), ("replaced", used)]
    assert 6 < events[0].time < 9 and "this model does not use it" in events[0].what
