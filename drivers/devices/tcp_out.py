"""Stand-ins for ActiView and BrainVision Recorder, for rehearsing without an amplifier."""

import logging
import socket
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import count

import numpy as np

from drivers.devices import actiview, rda
from drivers.errors import UserError
from drivers.markers import Event, Marker
from drivers.shell import for_shell
from drivers.streams import Array, Chunk, StreamInfo

log = logging.getLogger(__name__)

HOST = "127.0.0.1"
_BACKLOG_BYTES = 2**25


class _TcpServer:
    """Never waits for a client: one that falls far behind is dropped."""

    def __init__(self, host: str, port: int, greeting: bytes = b"") -> None:
        try:
            self._listener = socket.create_server((host, port))
        except (OSError, TypeError) as error:
            raise UserError(
                f"Cannot serve on {host}:{port}: {error}. Choose another --port or --host."
            ) from error
        self._listener.setblocking(False)
        self.address = f"{host}:{self._listener.getsockname()[1]}"
        self._greeting = greeting
        self._backlogs: dict[socket.socket, bytearray] = {}
        self._events: list[Event] = []

    def has_listener(self) -> bool:
        self._send(b"")
        return bool(self._backlogs)

    def send_events(self, events: Sequence[Event]) -> None:
        """They leave with their samples."""
        self._events += events

    def _due(self, times: Array) -> list[tuple[int, Event]]:
        """Takes the events up to the last of `times`, each with its nearest sample's position."""
        due = [event for event in self._events if event.time <= times[-1]]
        due.sort(key=lambda event: event.time)
        self._events = [event for event in self._events if event.time > times[-1]]
        return [(int(np.abs(times - event.time).argmin()), event) for event in due]

    def _accept_clients(self) -> None:
        with suppress(BlockingIOError, ConnectionError):
            while True:
                client = self._listener.accept()[0]
                client.setblocking(False)
                self._backlogs[client] = bytearray(self._greeting)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _send(self, data: bytes) -> None:
        self._accept_clients()
        for client, backlog in list(self._backlogs.items()):
            backlog += data
            try:
                del backlog[: client.send(backlog)]
                continue
            except OSError as error:
                if isinstance(error, BlockingIOError) and len(backlog) < _BACKLOG_BYTES:
                    continue
            del self._backlogs[client]
            client.close()

    def close(self) -> None:
        for connection in (self._listener, *self._backlogs):
            connection.close()


class RdaServer(_TcpServer):
    def __init__(self, info: StreamInfo, host: str, port: int) -> None:
        super().__init__(host, port, rda.start_message(info.rate, info.channels))
        self._numbers = count()
        self.source_arguments = f"brainamp:{self.address}"

    def send_signal(self, chunk: Chunk) -> None:
        if len(chunk.times):
            markers = [(position, event.marker) for position, event in self._due(chunk.times)]
            block = rda.DataMessage(next(self._numbers), chunk.samples, markers)
            self._send(rda.block_message(block))

    def close(self) -> None:
        self._send(rda.stop_message())
        super().close()


class ActiviewServer(_TcpServer):
    """Status carries only numbers, so each marker gets one: first those in `markers`, in order."""

    def __init__(
        self, info: StreamInfo, host: str, port: int, markers: Iterable[Marker] = ()
    ) -> None:
        if len(info.channels) > 256:
            raise UserError(
                f'A BioSemi cap has up to 256 channels; "{info.name}" has {len(info.channels)}.'
            )
        super().__init__(host, port)
        montage = ",".join(info.channels)
        if len(info.channels) == 1:
            montage += ","  # or the name would be taken for a montage's
        names = for_shell(montage)
        self.source_arguments = (
            f"biosemi:{self.address} --set n_channels={len(info.channels)} "
            f"--set rate_hz={info.rate:.10g} --set reference=none --montage {names}"
        )
        markers = list(markers)
        self._codes: dict[Marker, int] = {}
        for marker in markers:
            is_numbered = marker.kind == "trigger" and marker.value.isdecimal()
            if is_numbered and 0 < int(marker.value) <= actiview.TRIGGER_BITS:
                self._codes[marker] = int(marker.value)
        taken = set(self._codes.values())
        self._free_codes = (
            code for code in range(1, actiview.TRIGGER_BITS + 1) if code not in taken
        )
        self._last_code = 0
        for marker in markers:
            self._code(marker)

    def _code(self, marker: Marker) -> int:
        if marker not in self._codes:
            self._codes[marker] = next(self._free_codes, 0)
            log.info(
                "To restore a marker's name: --map %s",
                for_shell(f"trigger/{self._codes[marker]}={marker}"),
            )
        return self._codes[marker]

    def _triggers(self, times: Array) -> Array:
        """The trigger codes, (n_times,), as pulses of one sample.

        Markers that coincide follow each other, with a zero between equal ones.
        """
        codes = np.zeros(len(times), int)
        first_free = 0
        for position, event in self._due(times):
            code = self._code(event.marker)
            position = max(position, first_free)
            if position < len(codes):
                code_before = codes[position - 1] if position else self._last_code
                if code == code_before:
                    position += 1
            if position < len(codes):
                codes[position] = code
            else:
                self._events.append(event)  # it leaves with the next chunk
            first_free = position + 1
        self._last_code = int(codes[-1])
        return codes

    def send_signal(self, chunk: Chunk) -> None:
        if len(chunk.times):
            counts = np.nan_to_num(chunk.samples / actiview.MICROVOLTS_A_COUNT).round()
            counts = counts.clip(-(2**23), 2**23 - 1)  # what 24 bits hold
            status = self._triggers(chunk.times) | actiview.CMS_IN_RANGE
            self._send(actiview.to_bytes(np.column_stack((counts, status))))
