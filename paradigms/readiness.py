"""`readiness`: self-paced movements."""

import math

from pydantic import Field

from drivers.markers import END, TRIGGER, Event, Marker
from paradigms.stage.script import Context, Paradigm, ParadigmSettings, Script, Show
from paradigms.stage.shapes import cross


class ReadinessSettings(ParadigmSettings):
    n_movements: int = Field(40, ge=1, le=10_000, description="Movements to record")
    rest_s: float = Field(120.0, ge=0, le=3600, description="Length of the rest before them")


def calibration(settings: ReadinessSettings, context: Context) -> Script:
    yield Show(cross(), settings.intro_s)
    yield Show(cross(), settings.rest_s, (Marker("state", "rest"),))
    yield Show(cross(), 0, (END, Marker("state", "move")))
    for _ in range(settings.n_movements):
        inputs = yield Show(cross(), math.inf, until=lambda i: any(e.marker == TRIGGER for e in i.events))
        yield Show(cross(), events=tuple(Event(e.time, Marker("move", "onset")) for e in inputs.events))
    yield Show(cross(), 2)
    yield Show(cross(), 1, (END,))


PARADIGM = Paradigm("Foresee a movement", ReadinessSettings, "readiness", "detection", calibration, calibration)
