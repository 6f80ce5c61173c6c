"""The markers and pauses among MNE's annotations."""

from pathlib import Path

import mne

from drivers.files.pauses import Pause
from drivers.files.via_mne.brainvision import brainvision_pauses
from drivers.files.via_mne.edf_pauses import edf_pauses, is_discontinuous
from drivers.files.via_mne.opening import EDF_SUFFIXES, EGI_SUFFIXES
from drivers.markers import Event, Marker

# These last as long as the arrow shows, not as long as the imagery.
GDF_CUES = ("769", "770", "771", "772")
_FILLED = "BAD_ACQ_SKIP"  # MNE's name for stored samples that were never acquired
# Where stretches were joined: by EEGLAB, by MNE, by ANT, in GDF (0x7FFE) and by EGI.
_JOINS = ("boundary", "EDGE boundary", "Amplifier reconnected")
_JOINS_BY_SUFFIX = {".gdf": ("32766",), ".raw": ("epoc",)}


def markers_and_pauses(
    path: Path, raw: mne.io.BaseRaw, marker_file: Path | None
) -> tuple[list[Event], list[Pause]]:
    """The events are in seconds from the first sample. `marker_file` is BrainVision's."""
    rate = float(raw.info["sfreq"])
    suffix = path.suffix.lower()
    if suffix in EDF_SUFFIXES and is_discontinuous(path):
        pauses, events = edf_pauses(path, rate)
        return events, pauses
    events = []
    for annotation in raw.annotations:
        time = float(annotation["onset"] - raw.first_time)
        marker = Marker.parse(annotation["description"])
        is_gdf_cue = suffix == ".gdf" and marker.kind in GDF_CUES
        duration = 0.0 if is_gdf_cue else float(annotation["duration"])
        events.append(Event(time, marker, duration))
    if suffix in EGI_SUFFIXES:
        events = _onsets(events, rate) if suffix == ".raw" else _on_whole_samples(events, rate)
    return events, brainvision_pauses(marker_file, rate) if marker_file else []


def annotated_pauses(path: Path, events: list[Event], rate: float) -> list[Pause]:
    """The pauses that a file tells of by its markers."""
    joins = (*_JOINS, *_JOINS_BY_SUFFIX.get(path.suffix.lower(), ()))
    pauses = []
    for event in events:
        # EEGLAB puts a boundary half a sample before the first sample after it.
        sample = round(event.time * rate + 0.25)
        if str(event.marker) in joins:
            pauses.append(Pause(sample))
        elif event.marker.kind == _FILLED and (n_filler := round(event.duration * rate)):
            pauses.append(Pause(sample + n_filler, n_filler, n_filler))
    return pauses


def _onsets(events: list[Event], rate: float) -> list[Event]:
    """EGI's simple binary repeats a code in every sample for which it lasts."""
    held = {(event.marker, round(event.time * rate)) for event in events}
    return [event for event in events if (event.marker, round(event.time * rate) - 1) not in held]


def _on_whole_samples(events: list[Event], rate: float) -> list[Event]:
    """MNE begins an MFF's pause half a sample early."""
    return [Event(round(e.time * rate + 0.25) / rate, e.marker, e.duration) for e in events]
