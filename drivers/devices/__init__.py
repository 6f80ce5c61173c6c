"""Where signal comes from: one module a kind of source."""

from dataclasses import replace
from functools import cache
from typing import cast

from pydantic import create_model

from drivers import liblsl
from drivers.channels.montages import with_montage
from drivers.clock import Clock
from drivers.errors import UserError, listed
from drivers.peripherals.trigger_box import TriggerSettings
from drivers.registry import Registry
from drivers.source import Device, Source, SourceSettings


class _Devices(Registry[Device]):
    def __getitem__(self, name: str) -> Device:
        if name == "lsl":
            liblsl.load()  # for its short message, where the import would fail with a long one
        return super().__getitem__(name)


DEVICES: Registry[Device] = _Devices(
    "device",
    {
        "lsl": "drivers.devices.lsl:DEVICE",
        "biosemi": "drivers.devices.biosemi:DEVICE",
        "brainamp": "drivers.devices.brainamp:DEVICE",
        "brainflow": "drivers.devices.brainflow:DEVICE",
        "file": "drivers.devices.playback:DEVICE",
        "sim": "drivers.simulation.source:DEVICE",
    },
)


@cache
def _with_trigger_box(settings: type[SourceSettings]) -> type[SourceSettings]:
    if taken := TriggerSettings.model_fields.keys() & settings.model_fields:
        raise UserError(
            f"{settings.__name__} must rename {listed(sorted(taken))}, a trigger box's."
        )
    extended = create_model(settings.__name__, __base__=(TriggerSettings, settings))
    return cast(type[SourceSettings], extended)


def device_of(spec: str) -> Device:
    """The device that `lsl:NAME`, `sim` and the like name, with a trigger box's settings added."""
    device = DEVICES[spec.partition(":")[0]]
    return replace(device, settings=_with_trigger_box(device.settings))


def open_source(spec: str, settings: SourceSettings, clock: Clock, seed: int = 0) -> Source:
    """Opens `KIND:ADDRESS`, and names its channels by the montage in the settings."""
    address = spec.partition(":")[2]
    source = device_of(spec).open(address, settings, clock, seed)
    try:
        source.info = with_montage(source.info, settings.montage)
    except BaseException:
        source.close()
        raise
    return source
