"""Brings older model files to today's format as they load. No other code knows their layouts."""

from typing import Any

from drivers.markers import without_wildcards

Parts = tuple[dict[str, Any], dict[str, Any]]  # the content of model.json, and the arrays

_P300_DECODERS = ("erp", "xdawn", "intervals", "adm")


def from_format_1(header: dict[str, Any], arrays: dict[str, Any]) -> Parts:
    header = dict(header)
    if not header.pop("marker_map_has_wildcards", False):
        header["marker_map"] = without_wildcards(header.get("marker_map", {}))
    settings = header.get("settings", {})
    if header.get("decoder") in _P300_DECODERS and settings.get("abstain") is False:
        header["settings"] = {**settings, "abstain": None}  # False was the default, not a choice
    return header, arrays
