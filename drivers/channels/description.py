"""A stream's description, from what a device or a file says of its channels."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace

from drivers.channels.labels import channel_type, microvolts_per, normalised_labels, stated_factor
from drivers.channels.roles import INFERRED, Role, channel_roles
from drivers.errors import listed
from drivers.remedies import NAME_CHANNELS, Option, Remedy, Setting
from drivers.streams import Array, StreamInfo

log = logging.getLogger(__name__)

# What g.tec's Unicorn sends after its 8 electrodes. Its LSL program names no channel.
UNICORN_EXTRAS = (
    *("AccX", "AccY", "AccZ", "GyroX", "GyroY", "GyroZ"),
    *("Battery", "Counter", "Validation"),
)
_UNICORN_NAME = re.compile(r"unicorn|^UN-\d{4}", re.IGNORECASE)


def judged_stream(
    name: str,
    rate: float,
    labels: Sequence[str],
    declared: Sequence[str] = (),
    dtype: str = "float32",
    samples: Array | None = None,
) -> StreamInfo:
    """A stream with tidy names, and each channel's type and role. See `channel_roles`."""
    info = StreamInfo(name, rate, normalised_labels(labels), dtype=dtype)
    roles = channel_roles(labels, declared, samples)
    if _UNICORN_NAME.search(name) and could_be_unicorn(info):
        roles[8:] = [Role("misc", "a Unicorn has only 8 electrodes")] * len(UNICORN_EXTRAS)
    if doubtful := [info.channels[i] for i, role in enumerate(roles) if role in INFERRED]:
        log.info(
            'In "%s", these are not taken for EEG: %s. %s',
            name,
            listed(doubtful),
            Remedy("If one is, name its site with {}.", Option("montage")),
        )
    return with_roles(info, roles)


def could_be_unicorn(info: StreamInfo) -> bool:
    return info.channels == tuple(f"Ch{i + 1}" for i in range(8 + len(UNICORN_EXTRAS)))


def with_roles(info: StreamInfo, roles: Sequence[Role]) -> StreamInfo:
    return replace(
        info,
        types=tuple(role.type for role in roles),
        reasons=tuple(role.reason for role in roles),
        trigger_columns=tuple(i for i, role in enumerate(roles) if role.is_trigger),
    )


def roles_of(info: StreamInfo) -> list[Role]:
    reasons = info.reasons or ("the source says so",) * len(info.channels)
    return [
        Role(kind, reason, i in info.trigger_columns)
        for i, (kind, reason) in enumerate(zip(info.types, reasons, strict=True))
    ]


def describe_stream(
    name: str,
    rate: float,
    n_channels: int,
    described: Sequence[tuple[str, str, str]],
    dtype: str,
    unit: str | None = None,
    samples: Array | None = None,
) -> tuple[StreamInfo, list[float]]:
    """A stream's description, and each channel's factor to microvolts.

    `described` has each channel's label, unit and type, as LSL and XDF state them. `unit` is the
    user's setting for all voltage channels, and outweighs the stream's. `samples`,
    (n_times, n_channels), is a stretch of the values, if there are any yet.
    """
    if len(described) != n_channels:
        if described:
            log.warning(
                '"%s" has %d channels but describes %d, so its labels are ignored. %s',
                name,
                n_channels,
                len(described),
                NAME_CHANNELS,
            )
        distinct_units = {stated_unit for _, stated_unit, _ in described}
        common_unit = distinct_units.pop() if len(distinct_units) == 1 else ""
        described = [("", common_unit, "")] * n_channels
    labels, units, declared = zip(*described, strict=True) if described else ((), (), ())
    info = judged_stream(name, rate, labels, declared, dtype, samples)
    # A channel that only its neighbours or its values show to be no EEG is still scaled as a
    # voltage, so that a model which was trained on it gets the same values.
    factors = [
        _factor(channel_type(label, kind), stated_unit, unit)
        for label, stated_unit, kind in zip(info.channels, units, declared, strict=True)
    ]
    eeg_factors = [factors[i] for i, kind in enumerate(info.types) if kind == "eeg"]
    if None in eeg_factors:
        log.warning(
            '"%s" states no voltage unit for its EEG; it is taken to be microvolts. %s',
            name,
            Remedy("See {}.", Setting("unit")),
        )
    return info, [factor or 1.0 for factor in factors]


def _factor(kind: str, stated_unit: str, user_unit: str | None) -> float | None:
    """One channel's factor to microvolts, or None if its unit is no known voltage."""
    if kind == "nirs":
        return 1.0
    if user_unit and kind != "misc":
        return stated_factor(user_unit)
    return microvolts_per(stated_unit)
