"""The experimenter's marks on channels. They travel as markers, so that a replay sees them too."""

from collections.abc import Sequence
from dataclasses import replace

from calibration.quality.events import BAD
from drivers.channels.labels import label_key
from drivers.errors import UserError, listed
from drivers.files.recording import Recording, by_time
from drivers.markers import Event, Marker
from drivers.streams import StreamInfo


def as_in_stream(names: Sequence[str], info: StreamInfo) -> list[str]:
    """The names as the stream spells them. One that it lacks is a mistake."""
    spelling = {label_key(channel): channel for channel in info.channels}
    unknown = [name for name in names if label_key(name) not in spelling]
    if unknown:
        raise UserError(
            f'{listed(unknown)} cannot be marked bad: "{info.name}" has no such channel. '
            f"It has {listed(info.channels, 64)}."
        )
    return list(dict.fromkeys(spelling[label_key(name)] for name in names))


def bad_marks(channels: Sequence[str], time: float) -> list[Event]:
    return [Event(time, Marker(BAD, channel)) for channel in channels]


def with_bad_channels(recording: Recording, names: Sequence[str]) -> Recording:
    """With these channels marked bad at its first sample."""
    marks = bad_marks(as_in_stream(names, recording.info), recording.start)
    return replace(recording, events=by_time([*marks, *recording.events]))
