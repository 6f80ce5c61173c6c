"""A serial trigger box: each byte that it is sent appears on the amplifier's trigger inputs."""

import logging
import os
import queue
import threading
from dataclasses import dataclass
from typing import Literal

import serial
from pydantic import Field
from serial.tools.list_ports import comports

from drivers.clock import Clock
from drivers.errors import UserError, listed
from drivers.settings import Settings

log = logging.getLogger(__name__)

_PULSE_S = 0.008  # BioSemi's interface holds a code for this long, whatever it is sent
_PULSE_SAMPLES = 2  # an amplifier sees a code only if it lasts beyond a sample
_PAUSE_SAMPLES = 1.5  # and two equal codes only if it sees the zero between them
_MIN_PAUSE_S = 0.002  # USB passes bytes on once a millisecond
_WRITE_TIMEOUT_S = 0.5
_CLOSE_TIMEOUT_S = 2.0
_USUAL_BAUD = 115_200
_TRIGGERBOX_PLUS_BAUD = 2_000_000
_BRAIN_PRODUCTS = 0x1103  # its USB vendor ID
_TRIGGERBOX_REV_02 = 0x0021  # its USB product ID


class TriggerSettings(Settings):
    """Every source has these besides its own, as a box is wired to an amplifier."""

    trigger_port: str = Field(
        "", description="A trigger box's serial port, such as COM3; if empty, no triggers are sent"
    )
    trigger_reset: Literal["auto", "zero", "none"] = Field(
        "auto",
        description="What follows a code: `zero`, or `none` if the box resets itself, as "
        "BioSemi's does; auto: `none` for biosemi sources",
    )
    trigger_baud: int | None = Field(
        None,
        ge=300,
        le=12_000_000,
        description="That port's speed; auto: 2000000 for a TriggerBox Plus, else 115200",
    )


def _baud_of(port: str) -> int:
    """The speed that the box at this port needs, by what the system says of the port."""
    for found in comports():
        if _device(found.device) != _device(port):
            continue
        if found.vid is None:
            # Brain Products' virtual port may be either model's, and rev. 02 takes any speed.
            is_plus = "triggerbox" in found.description.lower()
        else:
            is_plus = found.vid == _BRAIN_PRODUCTS and found.pid != _TRIGGERBOX_REV_02
        if is_plus:
            return _TRIGGERBOX_PLUS_BAUD
    return _USUAL_BAUD


def _device(port: str) -> str:
    """The same for all of a port's names, such as a link in /dev/serial, or `com3` and `COM3`."""
    if port.startswith("/"):
        return os.path.realpath(port).replace("/dev/tty.", "/dev/cu.")  # macOS has both
    return port.removeprefix("\\\\.\\").upper()


@dataclass
class Pulse:
    code: int  # 1 to 255
    due: float  # on the clock
    written: float | None = None  # when it left, once it has


class TriggerBox:
    """Writes on a thread of its own, as a serial driver can block.

    `rate` is the amplifier's, in Hz. With `needs_zero`, each code is followed by a zero.
    Without `baud`, the speed is chosen to suit the box.
    """

    def __init__(
        self, port: str, baud: int | None, needs_zero: bool, rate: float, clock: Clock
    ) -> None:
        try:
            baud = baud or _baud_of(port)
            self._serial = serial.Serial(port, baud, write_timeout=_WRITE_TIMEOUT_S, exclusive=True)
            if needs_zero:
                self._serial.write(b"\0")  # it may still hold an earlier program's code
        except (OSError, ValueError) as error:
            ports = listed(found.device for found in comports()) or "none"
            raise UserError(
                f'The trigger box at "{port}" cannot be opened: {error}\n'
                f"Close other programs that use it, or correct trigger_port. Serial ports: {ports}."
            ) from error
        self.pulse_s = max(_PULSE_S, _PULSE_SAMPLES / rate) if needs_zero else _PULSE_S
        self._pause_s = max(_MIN_PAUSE_S, _PAUSE_SAMPLES / rate)
        self._needs_zero = needs_zero
        self._clock = clock
        self._waiting: queue.SimpleQueue[Pulse | None] = queue.SimpleQueue()
        self.failed = False
        self._thread = threading.Thread(target=self._run, name="trigger-box", daemon=True)
        self._thread.start()

    def send(self, pulse: Pulse) -> None:
        """Returns at once. The pulse leaves when it is due and the one before it is over."""
        if not self.failed:
            self._waiting.put(pulse)

    def _run(self) -> None:
        try:
            while pulse := self._waiting.get():
                self._write(pulse)
        except OSError as error:
            self.failed = True
            log.error(
                "The trigger box has failed (%s). The run goes on without triggers; "
                "its own recording keeps every marker.",
                error,
            )

    def _write(self, pulse: Pulse) -> None:
        if (early_s := pulse.due - self._clock.now()) > 0:
            self._clock.sleep(early_s)
        pulse.written = self._clock.now()
        self._serial.write(bytes([pulse.code]))
        self._clock.sleep(self.pulse_s)
        if self._needs_zero:
            self._serial.write(b"\0")
        self._clock.sleep(self._pause_s)

    def close(self) -> None:
        """Sends what is still waiting."""
        self._waiting.put(None)
        self._thread.join(_CLOSE_TIMEOUT_S)
        self._serial.close()
