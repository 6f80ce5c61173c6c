"""Channel labels and units, as devices and files spell them."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from drivers.errors import UserError, listed
from drivers.remedies import NAME_CHANNELS, RENAME_CHANNELS
from drivers.streams import StreamInfo

log = logging.getLogger(__name__)

_SITE = re.compile(r"(fp|af|f|fc|ft|c|t|tp|cp|p|po|o|i)(\d{1,2}|z)", re.IGNORECASE)
_WRAPPING = re.compile(r"^EEG[ ._:-]+(?=[^\d ])|[ .]*- *(ref|le|avg)$", re.IGNORECASE)
_PLACEHOLDER = re.compile(r"Ch\d+")
_SYNONYMS = {
    **{"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"},  # the 10–20 system's
    **{f"raw_{site}": site for site in ("tp9", "af7", "af8", "tp10")},  # Mind Monitor's headings
}
_TYPE_WORDS = {
    "nirs": r"f?nirs|S\d+_D\d+( (\d{3}|hb[or]))?$",
    "eog": r"[hvlr]?eog",
    "emg": r"emg",
    "ecg": r"e[ck]g",
    "misc": (
        r"acc|gyr|aux|right aux|trig|stim|sti |status|mark|counter|battery|misc|resp|gsr|photo|time"
    ),
}
# A stream may also state its unit as a power of ten of volts.
_MICROVOLTS_PER = {
    **dict.fromkeys(("uv", "µv", "μv", "microvolt", "-6"), 1.0),
    **dict.fromkeys(("mv", "millivolt", "-3"), 1e3),
    **dict.fromkeys(("v", "volt", "0"), 1e6),
    **dict.fromkeys(("nv", "nanovolt", "-9"), 1e-3),
}


def normalised_label(label: str) -> str:
    """`EEG FP1-Ref` and `Fp1.` both become `Fp1`."""
    bare = _WRAPPING.sub("", label.strip(" .\0\t\r\n\xa0"))
    site = _SITE.fullmatch(bare)
    if not site:
        return bare
    region = site[1].upper().replace("FP", "Fp")
    return region + site[2].lower()


def label_key(label: str) -> str:
    """Equal for all spellings of one electrode."""
    lower = normalised_label(label).lower()
    return _SYNONYMS.get(lower, lower)


def normalised_labels(labels: Sequence[str]) -> tuple[str, ...]:
    """Tidy and distinct names; an unnamed channel is called by its number, as `Ch3`."""
    names = [normalised_label(label) or f"Ch{i + 1}" for i, label in enumerate(labels)]
    counts = Counter(names)
    if repeated := [name for name, count in counts.items() if count > 1]:
        log.warning(
            "Several channels are called %s; each now ends in its position.", listed(repeated)
        )
    return tuple(f"{name}#{i + 1}" if counts[name] > 1 else name for i, name in enumerate(names))


def channel_type(label: str, declared: str = "") -> str:
    """One channel's type, from its label or else from what the device declares.

    This decides whether it is scaled as a voltage. Whether it is EEG also depends on the stream's
    other channels: see `roles.py`.

    A label such as `EMG1` outweighs a declared `EEG`, which many devices put on every channel.
    """
    for text in (label, declared):
        for kind, pattern in _TYPE_WORDS.items():
            if re.match(pattern, text, re.IGNORECASE):
                return kind
    return "eeg" if declared.lower() in ("", "eeg", "exg", "signal") else "misc"


def is_accelerometer(label: str) -> bool:
    return label.lower().startswith("acc")


def microvolts_per(unit: str) -> float | None:
    """The factor from a unit's free text to microvolts, if it is a voltage."""
    return _MICROVOLTS_PER.get(unit.strip().lower().removesuffix("s"))


def stated_factor(unit: str) -> float:
    """The factor to microvolts for the setting `unit`, where a number is microvolts a count."""
    with suppress(ValueError):
        if 0 < float(unit) < 1e12:
            return float(unit)
    factor = microvolts_per(unit)
    if factor is None:
        raise ValueError("it must be uV, mV, V, or a number of microvolts a count")
    return factor


def find_channels(needed: Sequence[str], info: StreamInfo, needer: str = "The model") -> list[int]:
    """The stream's column for each needed name."""
    columns = {label_key(name): i for i, name in enumerate(info.channels)}
    columns |= {name: i for i, name in enumerate(info.channels)}  # the exact spelling wins
    missing = [name for name in needed if label_key(name) not in columns]
    if not missing:
        return [columns.get(name, columns[label_key(name)]) for name in needed]
    lacks = f'{needer} needs {listed(missing)}; "{info.name}" has'
    if all(_PLACEHOLDER.fullmatch(name) for name in info.channels):
        raise UserError(f"{lacks} {len(info.channels)} unnamed channels.", NAME_CHANNELS)
    raise UserError(f"{lacks} {listed(info.channels)}.", RENAME_CHANNELS)
