"""What a signal stream is, and the pieces that it comes in."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.errors import UserError

Array = NDArray[Any]

# Beyond any amplifier: a header that claims more is damaged.
MAINS_HZ = (50.0, 60.0)
MAX_CHANNELS = 4096
MAX_RATE_HZ = 200_000.0
MAX_VALUES_A_SECOND = 20_000_000

NON_VOLTAGE_TYPES = ("misc", "nirs")  # these channels keep the unit that they came in


@dataclass(frozen=True)
class StreamInfo:
    """A regularly sampled stream. Voltages are in microvolts."""

    name: str
    rate: float  # Hz
    channels: tuple[str, ...]
    types: tuple[str, ...] = ()  # eeg, eog, emg, ecg, nirs or misc; all eeg if left out
    dtype: str = "float32"
    # Why each channel has its type, where that was judged.
    reasons: tuple[str, ...] = field(default=(), compare=False)
    trigger_columns: tuple[int, ...] = field(default=(), compare=False)  # their type is misc

    def __post_init__(self) -> None:
        check_size(self.name, len(self.channels), self.rate)
        if not self.types:
            object.__setattr__(self, "types", ("eeg",) * len(self.channels))

    def of_type(self, kind: str) -> tuple[str, ...]:
        """The names of the channels of one type."""
        channels = zip(self.channels, self.types, strict=True)
        return tuple(name for name, channel_type in channels if channel_type == kind)

    def described(self) -> list[tuple[str, str, str]]:
        """Each channel's label, unit and type, as LSL and XDF state them."""
        described = []
        for name, kind in zip(self.channels, self.types, strict=True):
            unit = "" if kind in NON_VOLTAGE_TYPES else "microvolts"
            described.append((name, unit, kind.upper()))
        return described


def check_size(name: str, n_channels: int, rate: float) -> None:
    """Refuses absurd headers before anything is allocated for them."""
    if not 0 < rate <= MAX_RATE_HZ:
        raise UserError(
            f'"{name}" claims {rate:g} Hz; a signal needs a regular rate up to {MAX_RATE_HZ:g} Hz.'
        )
    if not 0 < n_channels <= MAX_CHANNELS:
        raise UserError(
            f'"{name}" claims {n_channels} channels; 1 to {MAX_CHANNELS} are supported.'
        )
    if n_channels * rate > MAX_VALUES_A_SECOND:
        raise UserError(
            f'"{name}" claims {n_channels} channels at {rate:g} Hz; '
            f"the limit is {MAX_VALUES_A_SECOND:,} values a second."
        )


class Chunk(NamedTuple):
    """Consecutive samples of a stream, as many as came at once."""

    samples: Array  # (n_times, n_channels), microvolts
    times: Array  # (n_times,), seconds

    @classmethod
    def empty(cls, info: StreamInfo) -> "Chunk":
        return cls(np.empty((0, len(info.channels)), info.dtype), np.empty(0))

    @classmethod
    def joined(cls, chunks: list["Chunk"]) -> "Chunk":
        if len(chunks) == 1:
            return chunks[0]
        samples = np.concatenate([chunk.samples for chunk in chunks])
        times = np.concatenate([chunk.times for chunk in chunks])
        return cls(samples, times)

    def cut(self, start: int, stop: int | None = None) -> "Chunk":
        return Chunk(self.samples[start:stop], self.times[start:stop])
