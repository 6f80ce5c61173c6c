"""The text at the head of a BCI2000 `.dat` file: its layout, states and parameters."""

import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote_to_bytes

import numpy as np

from drivers.channels.labels import microvolts_per
from drivers.disk.text import decoded
from drivers.streams import MAX_CHANNELS

_MAX_HEADER_BYTES = 2**24
_MAX_STATE_BYTES = 2**16
_FORMATS = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(.*)")
_HERTZ = {"": 1.0, "Hz": 1.0, "kHz": 1e3}
_CLOSING_BRACKETS = {"{": "}", "[": "]"}


@dataclass(frozen=True)
class Header:
    """The parsed header. Its methods raise `ValueError` where it is malformed."""

    n_bytes: int
    n_channels: int
    record: np.dtype  # one sample of every channel, then the state vector
    states: dict[str, tuple[int, int]]  # the first bit, and how many
    parameters: dict[str, list[str]]  # the words after the name, still escaped

    def items(self, name: str) -> list[str]:
        """A list parameter; empty if there is none."""
        count, rest = _dimension(self.parameters.get(name) or ["0"])
        return [_unescaped(word) for word in rest[:count]]

    def matrix(self, name: str) -> list[list[str]]:
        """Empty if there is none, or if it holds further matrices."""
        n_rows, rest = _dimension(self.parameters.get(name) or ["0", "0"])
        n_columns, rest = _dimension(rest)
        cells = rest[: n_rows * n_columns]
        if not cells or len(cells) < n_rows * n_columns or "{" in cells:
            return []
        return [
            [_unescaped(word) for word in cells[i : i + n_columns]]
            for i in range(0, len(cells), n_columns)
        ]

    @property
    def rate(self) -> float:
        number, unit = _quantity((self.parameters.get("SamplingRate") or ["no SamplingRate"])[0])
        if unit not in _HERTZ:
            raise ValueError(f"a rate in {unit[:20]}")
        return number * _HERTZ[unit]

    def per_channel(self, name: str) -> list[float]:
        """Each channel's gain or offset; empty if not stated.

        A gain may bear a unit, and is returned in microvolts, which it is in without one.
        """
        words = self.items(name)
        if words in ([], ["auto"]):
            return []
        if len(words) < self.n_channels:
            raise ValueError(f"{name} for {len(words)} of {self.n_channels} channels")
        values = []
        for word in words[: self.n_channels]:
            number, unit = _quantity(word)
            values.append(number * (microvolts_per(unit.replace("mu", "u")) or 1.0))
        if not np.isfinite(values).all():
            raise ValueError(f"an infinite {name}")
        return values


def _unescaped(word: str) -> str:
    is_empty = word in ("%", "%0", "%00")
    return "" if is_empty else decoded(unquote_to_bytes(word.replace("%%", "%25")))


def _quantity(word: str) -> tuple[float, str]:
    """A number and its unit, from a word such as `256Hz`."""
    match = _QUANTITY.fullmatch(word)
    if not match:
        raise ValueError(f"not a number: {word[:20]}")
    return float(match[1]), match[2]


def _dimension(words: list[str]) -> tuple[int, list[str]]:
    """A size, which is a number or labels in brackets, and the words after it."""
    if words and words[0] in _CLOSING_BRACKETS:
        end = words.index(_CLOSING_BRACKETS[words[0]])
        return end - 1, words[end + 1 :]
    if not words or not words[0].isdecimal():
        raise ValueError("a parameter without its size")
    return int(words[0]), words[1:]


def read_header(path: Path) -> Header:
    with path.open("rb") as file:
        first = dict(re.findall(r"(\w+)=\s*(\S+)", decoded(file.readline(1024))))
        sizes = [first.get(name, "") for name in ("HeaderLen", "SourceCh")]
        sizes.append(first.get("StatevectorLen") or first.get("StateVectorLength", ""))
        if not all(size.isdecimal() for size in sizes):
            raise ValueError("its first line does not give the sizes")
        n_bytes, n_channels, n_state_bytes = map(int, sizes)
        if not file.tell() <= n_bytes <= min(path.stat().st_size, _MAX_HEADER_BYTES):
            raise ValueError(f"it claims a header of {n_bytes} bytes")
        if not 0 < n_channels <= MAX_CHANNELS or n_state_bytes > _MAX_STATE_BYTES:
            raise ValueError(f"it claims {n_channels} channels and {n_state_bytes} bytes of states")
        sample_format = first.get("DataFormat", "int16")
        if sample_format not in _FORMATS:
            raise ValueError(f"samples of the type {sample_format[:20]}")
        lines = file.read(n_bytes - file.tell()).splitlines()
    states = {}
    parameters = {}
    for line in lines:
        words = [decoded(word) for word in line.partition(b" //")[0].split()]
        if len(words) > 2 and words[2].endswith("="):
            parameters[words[2][:-1]] = words[3:]
        elif len(words) == 5 and all(word.isdecimal() for word in words[1:]):
            n_bits, _, byte, bit = map(int, words[1:])
            states[words[0]] = (8 * byte + bit, n_bits)
    record = np.dtype(
        [("samples", _FORMATS[sample_format], (n_channels,)), ("states", "u1", (n_state_bytes,))]
    )
    return Header(n_bytes, n_channels, record, states, parameters)
