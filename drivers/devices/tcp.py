"""What the sources that read an amplifier's program over TCP have in common."""

import re
import select
import socket
from abc import abstractmethod
from contextlib import suppress

from drivers.clock import Clock
from drivers.errors import UserError
from drivers.markers import Event
from drivers.settings import setting
from drivers.source import Source, SourceSettings
from drivers.streams import Chunk
from drivers.timeline import LONGEST_STALL_S, Timeline

QUIET_S = 2.0  # how long a server may take to answer a new connection
_CONNECT_S = 1.0
_RETRY_S = 0.2
_READ_BYTES = 2**18
_MAX_READS = 16
# An IPv6 address in brackets or a host's name, then perhaps a port.
_ADDRESS = re.compile(
    r"(?:\[([\w:.%]+)\]|((?:[\w-]{1,63}\.)*[\w-]{1,63}))(?::(\d{1,5}))?", re.ASCII
)


class TcpSettings(SourceSettings):
    wait_s: float = setting(
        5.0, "Time to wait", "The recording program has this long to answer.", ge=0, le=3600
    )


def host_and_port(kind: str, address: str, default_port: int) -> tuple[str, int]:
    match = _ADDRESS.fullmatch(address)
    if not match or not 0 < int(match[3] or default_port) < 2**16:
        raise UserError(
            f'"{kind}:{address}" is not {kind}:HOST[:PORT], '
            f"such as {kind}:127.0.0.1:{default_port}."
        )
    return match[1] or match[2], int(match[3] or default_port)


class TcpSource(Source):
    """A TCP client, which connects again when the server goes quiet or restarts.

    A subclass gives the protocol, and calls `_open`. `advice` tells the user how to start the
    server.
    """

    timeline: Timeline

    def __init__(self, name: str, server: tuple[str, int], advice: str, clock: Clock) -> None:
        self._name = name
        self._server = server
        self._advice = advice
        self._clock = clock
        self._socket: socket.socket | None = None
        self._last_heard = clock.now()

    @abstractmethod
    def _handshake(self, check: bool) -> None:
        """Begins a connection. With `check`, takes the time to verify what the server sends."""

    @abstractmethod
    def _decode(self, data: bytes, now: float) -> tuple[Chunk, list[Event]]:
        """The samples and events that these bytes complete."""

    def _open(self, wait_s: float) -> None:
        deadline = self._clock.now() + wait_s
        while True:
            try:
                self._connect(check=True)
                break
            except OSError as error:
                if self._clock.now() >= deadline:
                    where = "{}:{}".format(*self._server)
                    reason = error.strerror or error
                    raise UserError(
                        f"No signal comes from {where} ({reason}). {self._advice}"
                    ) from error
                self._clock.sleep(_RETRY_S)
        self.timeline = Timeline(self.info, self._clock)

    def _connect(self, check: bool) -> None:
        self.close()
        try:
            self._socket = socket.create_connection(self._server, _CONNECT_S)
            self._handshake(check)
        except BaseException:
            self.close()
            raise
        self._last_heard = self._clock.now()

    def _receive(self, timeout: float) -> bytes:
        """All that is waiting, so that a backlog is not timed as if it were new."""
        parts: list[bytes] = []
        while (connection := self._socket) and len(parts) < _MAX_READS:
            readable, _, _ = select.select([connection], [], [], 0 if parts else timeout)
            if not readable:
                break
            try:
                part = connection.recv(_READ_BYTES)
            except OSError:
                part = b""
            if not part:
                self.close()
            parts.append(part)
        return b"".join(parts)

    def _expect(self) -> bytes:
        """For the handshake: some bytes, or an OSError."""
        if data := self._receive(QUIET_S):
            return data
        raise ConnectionError("it sends nothing" if self._socket else "it hung up")

    def start(self) -> None:
        # What has piled up since opening is stale, and only a new connection is sure to begin with
        # a whole sample.
        with suppress(OSError):
            self._connect(check=False)

    def read(self, timeout: float) -> tuple[Chunk, list[Event]]:
        if not self._socket and timeout:
            try:
                self._connect(check=True)
                self.timeline.restart()
            except OSError:
                self._clock.sleep(_RETRY_S)
        data = self._receive(timeout)
        now = self._clock.now()
        chunk, events = self._decode(data, now)
        if data:
            self._last_heard = now
        elif now - self._last_heard > LONGEST_STALL_S + 2 / self.info.rate:
            self.close()  # a server that lost power never hangs up
        return chunk, events

    def close(self) -> None:
        connection = self._socket
        self._socket = None
        if connection:
            connection.close()
