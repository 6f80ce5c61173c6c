"""Named electrode sets, and how they name a stream's channels."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

from drivers.channels.description import UNICORN_EXTRAS, could_be_unicorn, roles_of, with_roles
from drivers.channels.labels import channel_type, label_key, normalised_labels
from drivers.channels.montage_file import Montage, read_montage
from drivers.channels.roles import channel_roles
from drivers.channels.sites import HEAD_RADIUS_M, positions
from drivers.errors import UserError, listed
from drivers.streams import StreamInfo

__all__ = [
    "HEAD_RADIUS_M",
    "MONTAGES",
    "montage_channels",
    "montage_named",
    "positions",
    "with_montage",
]

# Each montage's sites, in the order of the device's channels.
MONTAGES = {
    "dry6": "FC3 C3 CP3 FC4 C4 CP4",
    "cap16": "Fp1 Fp2 Fz FC3 FC4 C3 Cz C4 CP3 CP4 P7 Pz P8 PO7 Oz PO8",
    "cap32": (
        "Fp1 AF3 F7 F3 FC1 FC5 T7 C3 CP1 CP5 P7 P3 Pz PO3 O1 Oz "
        "O2 PO4 P4 P8 CP6 CP2 C4 T8 FC6 FC2 F4 F8 AF4 Fp2 Fz Cz"
    ),
    "cap64": (
        "Fp1 AF7 AF3 F1 F3 F5 F7 FT7 FC5 FC3 FC1 C1 C3 C5 T7 TP7 "
        "CP5 CP3 CP1 P1 P3 P5 P7 P9 PO7 PO3 O1 Iz Oz POz Pz CPz "
        "Fpz Fp2 AF8 AF4 AFz Fz F2 F4 F6 F8 FT8 FC6 FC4 FC2 FCz Cz "
        "C2 C4 C6 T8 TP8 CP6 CP4 CP2 P2 P4 P6 P8 P10 PO8 PO4 O2"
    ),
}
MONTAGES |= {
    "speller12": "Fz Cz P7 P3 Pz P4 P8 PO10 PO9 O1 O2 Oz",
    "biosemi32": MONTAGES["cap32"],
    "biosemi64": MONTAGES["cap64"],
    # This cap has no site names of its own, and its labels C1 to C6 would pass for some: these are
    # the nearest.
    "biosemi128": (
        "Cz CCPz CPz CPPz P1 CPP3h P3 PPO5h "
        "PPO5 PO7 PO9h PO9 I1 OI1 O1 PO3 "
        "PO3h PPO3h Pz PPOz POz POOz Oz OIz "
        "Iz I2 OI2 O2 PO4 PO4h PPO4h P2 "
        "C2h CP2 CPP4h P4 PPO6h PPO6 PO8 PO10h "
        "PO10 P10h P8 P6 CPP6h TP8 TP8h CP6 "
        "CP6h CP4 CCP4h C2 C4h C4 C6h C6 "
        "T8h T8 FT8 FT8h FC6 FC6h FC4 FCC4h "
        "FCC2h FCC2 FFC4h F4 FFC6h F6 F8 AF8 "
        "AFF6 AFF6h FC2 F2 AFF4h AF4h AF4 Fp2 "
        "Fpz AFpz AFz AFFz Fz FFCz FCz FC1 "
        "F1 AFF3h AF3h AF3 Fp1 AF7 AFF5 AFF5h "
        "FCC1h FCC1 FFC3h F3 FFC5h F5 F7 FT7 "
        "FT7h FC5 FC5h FC3 FCC3h C1 C1h CP1 "
        "CCP3h C3h C3 C5h C5 T7h T7 TP7 "
        "TP7h CP5 CP5h CP3 CPP5h P5 P7 P9h"
    ),
    "acticap32": (
        "Fp1 Fz F3 F7 FT9 FC5 FC1 C3 T7 TP9 CP5 CP1 Pz P3 P7 O1 "
        "Oz O2 P4 P8 TP10 CP6 CP2 Cz C4 T8 FT10 FC6 FC2 F4 F8 Fp2"
    ),
    "egi128": " ".join(f"E{i + 1}" for i in range(128)),
    "openbci8": "Fp1 Fp2 C3 C4 P7 P8 O1 O2",
    "openbci16": "Fp1 Fp2 C3 C4 P7 P8 O1 O2 F7 F8 F3 F4 T7 T8 P3 P4",
    "muse": "TP9 AF7 AF8 TP10",
    "unicorn": "Fz C3 Cz C4 Pz PO7 Oz PO8",
}
MONTAGES["acticap64"] = (
    f"{MONTAGES['acticap32']} AF7 AF3 AFz F1 F5 FT7 FC3 C1 C5 TP7 CP3 P1 P5 PO7 PO3 POz "
    "PO4 PO8 P6 P2 CPz CP4 TP8 C6 C2 FC4 FT8 F6 AF8 AF4 F2 Iz"
)

_SOCKET = re.compile(r"[a-h]\d+")


def biosemi_sockets(n_channels: int) -> tuple[str, ...]:
    """BioSemi's own labels: A1 to A32, B1 to B32, and so on."""
    return tuple(f"{'ABCDEFGH'[i // 32]}{i % 32 + 1}" for i in range(n_channels))


def montage_named(montage: str) -> Montage:
    """A known montage, the user's file, or a list such as `C3,Cz,C4`."""
    known = montage.strip().lower()
    if known in MONTAGES:
        names = tuple(MONTAGES[known].split())
        labels = biosemi_sockets(len(names)) if known.startswith("biosemi") else ()
        return Montage(names, labels)
    path = Path(montage).expanduser() if montage.startswith("~/") else Path(montage)
    if "," in montage and not (path.suffix and path.is_file()):
        return Montage(normalised_labels(montage.removesuffix(",").split(",")))
    if path.suffix or path.exists():
        return read_montage(path)
    raise UserError(
        f'There is no montage "{montage}". '
        f"Use {listed(MONTAGES, 40)}, a file, or a list such as C3,Cz,C4."
    )


def montage_channels(montage: str) -> tuple[str, ...]:
    return montage_named(montage).names


def _columns(info: StreamInfo, montage: Montage, is_cap: bool) -> list[int]:
    """The stream's column for each of the montage's names.

    `is_cap` says that the montage is a built-in one whose labels are an amplifier's sockets.
    """
    found = {label_key(name): i for i, name in enumerate(info.channels)}
    missing = [label for label in montage.labels if label_key(label) not in found]
    n_sockets = sum(bool(_SOCKET.fullmatch(name)) for name in found)
    if montage.labels and not missing:
        if is_cap and n_sockets > len(montage.names):
            raise UserError(
                f"The montage names {len(montage.names)} channels, "
                f'but "{info.name}" has {n_sockets}.'
            )
        return [found[label_key(label)] for label in montage.labels]
    if missing and not is_cap:
        raise UserError(f'The montage has labels that "{info.name}" lacks: {listed(missing)}.')
    if is_cap and all(label_key(name) in found for name in montage.names):
        # Named already, perhaps in another order.
        return [found[label_key(name)] for name in montage.names]
    return _columns_in_order(info, montage)


def _columns_in_order(info: StreamInfo, montage: Montage) -> list[int]:
    """All columns, or the EEG's, or those without the EXG inputs: whichever the names fit."""
    everything = list(range(len(info.channels)))
    eeg = [i for i in everything if info.types[i] == "eeg"]
    # A montage may also name inputs that their present names do not show to be EEG.
    possible = [i for i in everything if channel_type(info.channels[i]) == "eeg"]
    without_exg = [i for i in eeg if not label_key(info.channels[i]).startswith("exg")]
    for columns in (everything, eeg, without_exg, possible):
        if len(columns) == len(montage.names):
            return columns
    raise UserError(
        f'The montage names {len(montage.names)} channels, but "{info.name}" has {len(eeg)}.'
    )


def with_montage(info: StreamInfo, montage: str | None) -> StreamInfo:
    """The stream with its channels renamed.

    They are matched by the device's labels if the montage has them, and else in order.
    """
    if montage is None:
        return info
    chosen = montage_named(montage)
    if montage.strip().lower() == "unicorn" and could_be_unicorn(info):
        chosen = Montage(chosen.names + UNICORN_EXTRAS)
    is_cap = bool(chosen.labels) and montage.strip().lower() in MONTAGES
    columns = _columns(info, chosen, is_cap)
    channels = list(info.channels)
    roles = roles_of(info)
    # What the user names is EEG, unless the name itself says otherwise.
    named_roles = channel_roles(chosen.names, ["eeg"] * len(chosen.names))
    for column, name, role in zip(columns, chosen.names, named_roles, strict=True):
        channels[column] = name
        roles[column] = role._replace(reason="the montage names it so")
    counts = Counter(channels)
    if twice := [name for name in chosen.names if counts[name] > 1]:
        raise UserError(
            f'"{info.name}" has another channel called {listed(twice)}. '
            "Rename that in the montage too."
        )
    return with_roles(replace(info, channels=tuple(channels)), roles)
