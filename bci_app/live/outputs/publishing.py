"""What a run sends over LSL: its markers, for other recorders, and its decisions."""

import logging
import socket
from contextlib import ExitStack, closing

from bci_app.live.loop.loop import Loop
from calibration.decisions import Decision
from calibration.model import Model
from drivers import liblsl
from drivers.devices.lsl_out import number_outlet, text_outlet
from drivers.markers import Event
from drivers.remedies import Command, Remedy
from paradigms.stage.player import Player

log = logging.getLogger(__name__)

_IRREGULAR_RATE = 0  # LSL's nominal rate for samples that come at no fixed interval


def rig_name(amplifier: str) -> str:
    """The end of our streams' source IDs, by which an inlet finds a stream again by itself.

    So an inlet that is left open takes up the next run of this rig, and never another's.
    """
    return f"{socket.gethostname()}/{amplifier}"


class MarkerOutlet:
    """A paradigm's markers go to `bci-paradigm`, for LabRecorder and eye trackers."""

    def __init__(self, rig: str) -> None:
        self._outlet = text_outlet("bci-paradigm", "Markers", rig)

    def send(self, event: Event) -> None:
        self._outlet.push_sample([str(event.marker)], event.time)

    def close(self) -> None:
        """Withdraws the stream, which others see for as long as its outlet exists."""
        del self._outlet


class DecisionOutlet:
    """The continuous output goes to `bci-output`, and all other decisions to `bci-decisions`."""

    def __init__(self, model: Model, rig: str) -> None:
        names = list(model.classes)
        if len(names) == 2:  # two classes share one output
            names = [f"{names[1]} over {names[0]}"]
        channels = [(name, "log-odds", "") for name in names]
        self._output = number_outlet("bci-output", "Control", _IRREGULAR_RATE, channels, rig=rig)
        self._decisions = text_outlet("bci-decisions", "Decisions", rig)

    def send(self, decision: Decision, time: float) -> None:
        if decision.kind == "window":
            self._output.push_sample(decision.outputs, time)
        else:
            self._decisions.push_sample([decision.line()], time)

    def close(self) -> None:
        """Withdraws the streams."""
        del self._output, self._decisions


def publish_run(stack: ExitStack, loop: Loop, player: Player, model: Model | None) -> None:
    """Sends the markers, and the decisions while the participant is at the task."""
    if problem := liblsl.load_problem():
        remedy = Remedy("See: {}", Command("doctor"))
        log.warning("Nothing is published on LSL, as liblsl does not load: %s %s", problem, remedy)
        return
    rig = rig_name(loop.primary.source.info.name)
    player.on_marker = stack.enter_context(closing(MarkerOutlet(rig))).send
    if model is None:
        return
    outlet = stack.enter_context(closing(DecisionOutlet(model, rig)))

    def send(decision: Decision, time: float) -> None:
        if player.is_at_task:
            outlet.send(decision, time)

    loop.on_decision = send
