"""Which of the network's marker streams are this experiment's. Another lab's must make no trial."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from drivers.senders.choice import Candidate
from drivers.senders.marker_stream import is_marker_type
from drivers.senders.signal_stream import OUR_PREFIX

_ENDING = re.compile(r"$|[\W_]|marker|event|trigger", re.IGNORECASE)


class SeenStream(NamedTuple):
    uid: str  # new each time that its sender starts
    name: str
    type: str
    host: str
    source_id: str
    carries_markers: bool

    def __str__(self) -> str:
        return f"{Candidate(self.name, self.type)} on {self.host}"

    @property
    def is_published(self) -> bool:
        """Whether it is what a run of ours sends, rather than `bci stream`."""
        return self.source_id.startswith(OUR_PREFIX) and not self.name.endswith("-markers")

    def is_named_after(self, signal: "SeenStream") -> bool:
        """As `amp-markers` is after `amp`, and from the same computer."""
        is_prefixed = self.name.startswith(signal.name) and self.host == signal.host
        return is_prefixed and bool(_ENDING.match(self.name[len(signal.name) :]))


def named_streams(seen: Sequence[SeenStream], names: Collection[str]) -> list[SeenStream]:
    # The signal itself may have the same name.
    return [stream for stream in seen if stream.name in names and stream.type.upper() != "EEG"]


def own_streams(seen: Sequence[SeenStream], signal: SeenStream) -> list[SeenStream]:
    """Those that are named after the signal."""
    return [stream for stream in _marker_streams(seen) if _signal_of(stream, seen) == signal.name]


def nearby_streams(seen: Sequence[SeenStream], hosts: Collection[str]) -> list[SeenStream]:
    """Those from these computers that belong to no signal. A log counts only for want of others."""
    nearby = [
        stream
        for stream in _marker_streams(seen)
        if stream.host in hosts
        and not _signal_of(stream, seen)
        and not stream.source_id.startswith(OUR_PREFIX)
    ]
    return [stream for stream in nearby if is_marker_type(stream.type)] or nearby


def _marker_streams(seen: Sequence[SeenStream]) -> list[SeenStream]:
    return [stream for stream in seen if stream.carries_markers and not stream.is_published]


def _signal_of(stream: SeenStream, seen: Sequence[SeenStream]) -> str:
    """The name of the signal that it is named after, if any."""
    signals = (each for each in seen if not each.carries_markers)
    return max((each.name for each in signals if stream.is_named_after(each)), key=len, default="")


class MarkerChoice:
    """Chooses the streams that `names` has, or else the signal's own, or else the only nearby one.

    Nearby is on `this_host` or the signal's computer. A choice that was kept holds against
    newcomers, and passes to a namesake on the same computer if its sender is restarted.
    """

    def __init__(self, names: Collection[str], this_host: str) -> None:
        self._names = names
        self._this_host = this_host
        self._signal: SeenStream | None = None  # remembered, as it may be away for a while
        self._kept: dict[str, SeenStream] = {}  # by name

    def among(self, seen: Sequence[SeenStream], signal_name: str) -> list[SeenStream]:
        """`seen` are the streams that are there now."""
        if self._names:
            return self._without_newcomers(named_streams(seen, self._names), seen)
        if self._signal is None or self._signal.name != signal_name:
            signals = (each for each in seen if not each.carries_markers)
            self._signal = next((each for each in signals if each.name == signal_name), None)
        if self._signal and (own := own_streams([*seen, self._signal], self._signal)):
            return self._without_newcomers(own, seen)
        hosts = {self._this_host, self._signal.host} if self._signal else {self._this_host}
        nearby = nearby_streams(seen, hosts)
        if self._kept:
            kept = [stream for stream in nearby if stream.name in self._kept]
            return self._without_newcomers(kept, seen)
        return nearby if len(nearby) == 1 else []

    def keep(self, stream: SeenStream) -> None:
        if self._names or is_marker_type(stream.type):
            self._kept[stream.name] = stream

    def _without_newcomers(
        self, streams: list[SeenStream], seen: Sequence[SeenStream]
    ) -> list[SeenStream]:
        def may_follow(stream: SeenStream, kept: SeenStream) -> bool:
            is_same_sender = stream.source_id == kept.source_id or kept not in seen
            return stream.host == kept.host and is_same_sender

        return [each for each in streams if may_follow(each, self._kept.get(each.name, each))]
