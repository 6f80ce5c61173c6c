"""Opens the sources that a run or a decoding session asks for.

A spec names a source as on the command line, such as `lsl:NAME` or `sim`.
"""

import logging
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from typing import Any

from bci_app.release import VERSION, decoding_code
from drivers.clock import Clock, LslClock, VirtualClock
from drivers.devices import device_of, open_source
from drivers.errors import UserError, listed
from drivers.remedies import Command, Option, Remedy
from drivers.settings import Settings
from drivers.source import Source

log = logging.getLogger(__name__)


def source_schemas(specs: Sequence[str]) -> dict[str, type[Settings]]:
    """The settings sections `source`, `source2` and so on."""
    schemas: dict[str, type[Settings]] = {}
    for number, spec in enumerate(specs, start=1):
        section = "source" if number == 1 else f"source{number}"
        schemas[section] = device_of(spec).settings
    return schemas


def clock_for(specs: Sequence[str], unpaced: bool) -> Clock:
    for spec in specs:
        if unpaced and not device_of(spec).virtual_time:
            raise UserError(
                f"{spec} runs in real time only.", Remedy("Leave out {}.", Option("unpaced"))
            )
    return VirtualClock() if unpaced else LslClock()


def open_sources(
    stack: ExitStack, specs: Sequence[str], settings: Mapping[str, Any], clock: Clock, seed: int
) -> list[Source]:
    """They close with `stack`. A source whose name is taken gets its number appended."""
    sources: list[Source] = []
    sections = source_schemas(specs)
    for index, (section, spec) in enumerate(zip(sections, specs, strict=True)):
        source = open_source(spec, settings[section], clock, seed + index)
        stack.callback(source.close)
        name = source.info.name
        if any(earlier.info.name == name for earlier in sources):
            source.info = replace(source.info, name=f"{name}-{index + 1}")
        sources.append(source)
    if sources and not {"eeg", "nirs"} & set(sources[0].info.types):
        sentence = "Choose another stream (see: {}), or name its electrodes with {}."
        log.warning(
            '"%s" has no EEG channel, only %s, so no decoder can learn from it or run on it. %s',
            sources[0].info.name,
            listed(sources[0].info.channels),
            Remedy(sentence, Command("devices"), Option("montage")),
        )
    return sources


def _is_simulated(spec: str) -> bool:
    return spec.partition(":")[0] == "sim" or spec.lower().startswith("brainflow:synthetic")


def provenance(specs: Sequence[str], settings: Mapping[str, Settings], seed: int) -> dict[str, Any]:
    """What every recording notes of how it was made."""
    return {
        "version": VERSION,
        "decoding_code": decoding_code(),
        "started": datetime.now().astimezone().isoformat(timespec="seconds"),
        "sources": list(specs),
        "simulated": any(_is_simulated(spec) for spec in specs),
        "seed": seed,
        "settings": {
            section: values.model_dump(mode="json") for section, values in settings.items()
        },
    }
