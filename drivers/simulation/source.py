"""`sim`: the simulated participant as a source."""

from collections import deque

import numpy as np

from drivers.clock import Clock
from drivers.markers import Event
from drivers.montages import montage_channels
from drivers.simulation.activity import Activity, SimSettings
from drivers.simulation.background import Background
from drivers.simulation.evoked import EvokedResponses
from drivers.simulation.head import Head
from drivers.simulation.motor import MotorRhythms
from drivers.source import Device, PacedSource
from drivers.streams import Chunk, StreamInfo

# Add at the end: an activity's place in this list seeds it.
ACTIVITIES: list[type[Activity]] = [Background, MotorRhythms, EvokedResponses]
DEFAULT_MONTAGE = "cap16"


class Simulator(PacedSource):
    def __init__(self, settings: SimSettings, clock: Clock, seed: int = 0) -> None:
        super().__init__(clock)
        self.info = StreamInfo("sim", settings.rate_hz, montage_channels(settings.montage or DEFAULT_MONTAGE))
        head = Head(self.info.channels)
        self._activities = [
            kind(head, settings, np.random.default_rng([0, settings.person, i]), np.random.default_rng([1, seed, i]))
            for i, kind in enumerate(ACTIVITIES)
        ]
        self._seen: deque[Event] = deque()
        self._count = 0

    def notify(self, event: Event) -> None:
        self._seen.append(event)

    def _take(self, elapsed: float) -> tuple[Chunk, list[Event]]:
        while self._seen:
            event = self._seen.popleft()
            for activity in self._activities:
                activity.react(event.time - self._started, event.marker)
        times = np.arange(self._count, int(elapsed * self.info.rate) + 1) / self.info.rate
        if not len(times):
            return Chunk.empty(self.info), []
        self._count += len(times)
        samples = np.sum([activity.render(times) for activity in self._activities], axis=0)
        return Chunk(samples.astype(self.info.dtype), times + self._started), []


def _open(address: str, settings: SimSettings, clock: Clock, seed: int) -> Simulator:
    return Simulator(settings, clock, seed)


DEVICE = Device("A simulated participant", SimSettings, _open, virtual_time=True)
