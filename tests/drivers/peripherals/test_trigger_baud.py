from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from drivers.clock import VirtualClock
from drivers.peripherals import trigger_box
from drivers.peripherals.trigger_box import TriggerBox, TriggerSettings

PORTS = [
    ("COM3", 0x1103, 0x0022, "USB Serial Device (COM3)"),
    ("COM4", None, None, "TriggerBox VirtualSerial Port (COM4)"),
    ("COM5", 0x1103, 0x0021, "TriggerBox"),
    ("COM6", 0x0403, 0x6001, "USB Serial Port (COM6)"),
    ("COM7", 0x2341, 0x0043, "Our own TriggerBox"),
    ("/dev/cu.usbmodem1", 0x1103, 0x0022, "n/a"),
]


@pytest.mark.parametrize(
    ("port", "values", "baud"),
    [
        *((port, {}, 2_000_000) for port in ("COM3", "com3", r"\\.\COM3", "COM4")),
        ("/dev/cu.usbmodem1", {}, 2_000_000),
        *((port, {}, 115_200) for port in ("COM5", "COM6", "COM7", "COM8")),
        ("COM3", {"trigger_baud": "115200"}, 115_200),
        ("COM3", {"trigger_baud": "auto"}, 2_000_000),
    ],
)
def test_the_speed_suits_the_box_unless_it_is_set(monkeypatch, port, values, baud):
    found = [SimpleNamespace(device=d, vid=v, pid=p, description=text) for d, v, p, text in PORTS]
    monkeypatch.setattr(trigger_box, "comports", lambda: found)
    monkeypatch.setattr(trigger_box.serial, "Serial", opened := Mock())
    TriggerBox(port, TriggerSettings(**values).trigger_baud, True, 500, VirtualClock()).close()
    assert opened.call_args.args == (port, baud)
