"""What BrainFlow's descriptions leave unsaid of a board's rows, live and in its files."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class UndescribedRows(NamedTuple):
    unit: str = "uV"  # of the voltages
    trigger_row: int | None = None  # the amplifier's trigger input
    held_marker_row: int | None = None  # the headset's own marker, which stays until the next


def undescribed_rows(board: str, described: Mapping[str, Any]) -> UndescribedRows:
    """`board` is our name or BrainFlow's, and `described` is BrainFlow's description of it."""
    if board.lower().startswith("ant_neuro"):
        return UndescribedRows("V", trigger_row=described["other_channels"][0])
    if board.lower().startswith(("notion", "crown")):
        return UndescribedRows(held_marker_row=described["other_channels"][0])
    return UndescribedRows()
