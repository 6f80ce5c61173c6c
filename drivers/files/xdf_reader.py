"""XDF files: ours exactly as recorded, other recorders' through pyxdf, which aligns their clocks."""

import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from drivers.errors import UserError, listed
from drivers.files.recording import FileSettings, Recording
from drivers.files.xdf_run import RunFile, run_header
from drivers.labels import describe_stream
from drivers.markers import Event, Marker

log = logging.getLogger(__name__)


def read_xdf(path: Path, settings: FileSettings) -> Recording:
    if (run := run_header(path)) is None:
        return _read_foreign(path, settings)
    recordings = RunFile(path, run).recordings()
    # In a run of ours, the first signal is the one that was decoded.
    names = [recording.info.name for recording in recordings]
    return recordings[_choose(path, names, names[:1], settings.stream)]


def _choose(path: Path, names: list[str], preferred: list[str], wanted: str | None) -> int:
    if not names:
        raise UserError(f"{path} holds no signal.")
    candidates = [name for name in names if name == wanted] if wanted else preferred or names
    if len(candidates) != 1:
        raise UserError(f"{path} holds the signals {listed(names)}. Choose one with --set stream=NAME.")
    return names.index(candidates[0])


def _field(parent: Any, name: str) -> Any:
    """pyxdf wraps every XML value in a list, and gives None for an empty element."""
    return (parent.get(name) or [None])[0] or "" if isinstance(parent, dict) else ""


def _load(path: Path) -> list[dict[str, Any]]:
    import pyxdf

    problems: list[logging.LogRecord] = []
    logger = logging.getLogger("pyxdf.pyxdf")

    def keep_quiet(record: logging.LogRecord) -> bool:
        problems.append(record)
        return False

    logger.addFilter(keep_quiet)
    try:
        with warnings.catch_warnings(action="ignore"):
            streams, _ = pyxdf.load_xdf(path)
    except Exception as error:
        raise UserError(f"{path} is damaged ({type(error).__name__}: {str(error)[:200]}).") from error
    finally:
        logger.removeFilter(keep_quiet)
    if any(record.levelno >= logging.ERROR for record in problems):
        log.warning("%s is damaged or cut short; what is whole is used.", path)
    return [stream for stream in streams if len(stream["time_stamps"])]


def _is_markers(info: dict[str, Any]) -> bool:
    return _field(info, "channel_format") == "string" or _field(info, "type").lower() == "markers"


def _read_foreign(path: Path, settings: FileSettings) -> Recording:
    streams = _load(path)
    signals = [s for s in streams if not _is_markers(s["info"]) and float(_field(s["info"], "nominal_srate"))]
    names = [_field(s["info"], "name") for s in signals]
    eeg = [name for name, s in zip(names, signals, strict=True) if _field(s["info"], "type").upper() == "EEG"]
    signal = signals[_choose(path, names, eeg, settings.stream)]
    header, samples = signal["info"], signal["time_series"]
    channels = _field(_field(header, "desc"), "channels")
    entries = channels.get("channel", []) if channels else []
    described = [(_field(c, "label"), _field(c, "unit"), _field(c, "type")) for c in entries]
    dtype = "float32" if samples.dtype == np.float32 else "float64"
    rate = float(_field(header, "nominal_srate"))
    info, factors = describe_stream(_field(header, "name"), rate, samples.shape[1], described, dtype)
    events = [
        Event(float(time), Marker.parse(row[0] if isinstance(row[0], str) else f"{row[0]:.15g}"))
        for stream in streams
        if _is_markers(stream["info"])
        for time, row in zip(stream["time_stamps"], stream["time_series"], strict=True)
        if row[0]
    ]
    return Recording.from_arrays(info, samples * np.array(factors, dtype), events, signal["time_stamps"])
