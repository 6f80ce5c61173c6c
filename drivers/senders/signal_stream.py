"""A signal stream's channels, its values in microvolts, and the markers in its trigger channels."""

import logging
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from drivers.channels.description import describe_stream
from drivers.channels.montages import with_montage
from drivers.markers import Event
from drivers.remedies import Remedy, Setting
from drivers.senders.biosemi import AppStatusDecoder, reference_columns
from drivers.senders.header import described_channels
from drivers.streams import NON_VOLTAGE_TYPES, Array, StreamInfo, check_size
from drivers.triggers import TriggerDecoder

log = logging.getLogger(__name__)

OUR_PREFIX = "bci-app:"  # of the source IDs of the streams that we send

# Other types, such as `Data` and `signal`, may well be EEG.
_TYPE_OF_NO_EEG = re.compile(
    r"acc|gyr|mag$|ppg|cnt|bat|valid|motion|mocap|gaze|eye|audio|eda|gsr|resp|temp|telemetry"
    r"|e[mock]g$|aux|imp|.*quality|.*metrics|.*power|fft",
    re.IGNORECASE,
)
_BIOSEMI_EXTERNAL = re.compile(r"EXG?\d")


class SignalStream:
    """What a stream's XML, `header`, says of its samples.

    `unit`, `reference` and `montage` are the user's settings; the montage serves here only to find
    the reference. A channel that states no type has the stream's, if that is known to be no EEG or
    if the stream `is_secondary`.
    """

    def __init__(
        self,
        header: Element,
        rate: float,
        unit: str | None = None,
        reference: Sequence[str] | None = None,
        montage: str | None = None,
        is_secondary: bool = False,
    ) -> None:
        self._header = header
        name = self._text("name")
        n_channels = int(self._text("channel_count"))
        check_size(name, n_channels, rate)
        kind = self._text("type")
        if not (is_secondary or _TYPE_OF_NO_EEG.match(kind) or "nirs" in kind.lower()):
            kind = ""
        entries = described_channels(header) or [("", "", "")] * n_channels
        described = [(label, stated, own or kind) for label, stated, own in entries]
        fits_float32 = self._text("channel_format") in ("float32", "int16", "int8")
        dtype = "float32" if fits_float32 else "float64"
        info, factors = describe_stream(name, rate, n_channels, described, dtype, unit)
        self._declared = [own for _, _, own in described]
        if len(described) != n_channels:
            self._declared = [""] * n_channels
        types = [
            "nirs" if "nirs" in declared.lower() else judged
            for judged, declared in zip(info.types, self._declared, strict=True)
        ]
        self.info: StreamInfo = replace(info, types=tuple(types))
        self._factors = np.array(factors, dtype)
        if not unit:
            self._factors *= self._scaling_factors()
        self._is_scaled = bool((self._factors != 1).any())
        self._is_biosemi = self._comes_from_biosemi_app()
        self._reference = self._reference_columns(reference, montage)
        self._electrodes = [
            i
            for i, (label, judged) in enumerate(zip(info.channels, types, strict=True))
            if judged == "eeg" or (self._is_biosemi and _BIOSEMI_EXTERNAL.match(label))
        ]
        self._decoders = self._trigger_decoders()

    def _text(self, path: str) -> str:
        return self._header.findtext(path, "").strip()

    def _scaling_factors(self) -> Array:
        """Each channel's units a count, (n_channels,), where whole numbers come with one."""
        factors = np.ones(len(self.info.channels), self.info.dtype)
        channels = self._header.findall("desc/channels/channel")
        if len(channels) != len(factors):
            return factors
        for i, channel in enumerate(channels):
            stated = _number(
                channel.findtext("scaling_factor") or channel.findtext("scalingfactor")
            )
            if stated and self.info.types[i] not in NON_VOLTAGE_TYPES:
                factors[i] = stated
        if (factors != 1).any() and not self._text("channel_format").startswith("int"):
            log.warning(
                '"%s" states scaling factors, but sends no whole counts, so they are not '
                "applied. %s",
                self.info.name,
                Remedy("If the amplitudes are wrong, see {}.", Setting("unit")),
            )
            factors[:] = 1
        return factors

    def _comes_from_biosemi_app(self) -> bool:
        if self._text("desc/reference/subtracted").lower() != "no":
            return self._text("name") == "BioSemi" and "Trig1" in self.info.channels
        maker = self._text("desc/acquisition/manufacturer") + self._text("name")
        return "biosemi" in maker.lower() or "Trig1" in self.info.channels

    def _reference_columns(self, reference: Sequence[str] | None, montage: str | None) -> list[int]:
        is_unreferenced = self._text("desc/reference/subtracted").lower() == "no"
        if not reference and self._is_biosemi and is_unreferenced:
            reference = ("average",)
            log.warning(
                '"%s" is a BioSemi\'s, and has no reference yet; the average of its cap is '
                "subtracted. %s",
                self.info.name,
                Remedy(
                    "A model that was trained without that needs {}.", Setting("reference", "none")
                ),
            )
        return reference_columns(with_montage(self.info, montage), reference) if reference else []

    def _trigger_decoders(self) -> dict[int, "AppStatusDecoder | _TriggerChannel"]:
        decoders: dict[int, AppStatusDecoder | _TriggerChannel] = {}
        is_ours = self._text("source_id").startswith(OUR_PREFIX)
        for column in self.info.trigger_columns:
            name = self.info.channels[column]
            if is_ours and self._declared[column] == "MISC":
                continue  # `bci stream` sends this channel's markers on a stream of their own
            if not self._is_biosemi:
                decoders[column] = _TriggerChannel(name)
            elif _number(self._text("desc/acquisition/causal_correction")):
                log.warning(
                    "BioSemi's LSL app resamples, which smears the codes in %s, so it gives no "
                    "markers. Turn the app's resampling off.",
                    name,
                )
            else:
                decoders[column] = AppStatusDecoder(name)
        return decoders

    @property
    def trigger_channels(self) -> list[str]:
        """The names of the channels that give markers."""
        return [self.info.channels[column] for column in self._decoders]

    def microvolts(self, values: Array) -> Array:
        """Scaled and referenced samples from the values as sent; both (n_times, n_channels)."""
        samples = np.array(values, self.info.dtype)
        if self._is_scaled:
            samples *= self._factors
        if self._reference:
            reference = samples[:, self._reference].mean(axis=1, dtype=float, keepdims=True)
            samples[:, self._electrodes] -= reference
        return samples

    def events(self, values: Array, times: Array) -> list[Event]:
        """The markers in the next values as sent, (n_times, n_channels), at `times` in seconds."""
        if not len(times):
            return []
        events = []
        for column, decoder in self._decoders.items():
            events += decoder.feed(values[:, column], times)
        return events


class _TriggerChannel:
    """Brain Products' LiveAmp rests at -1 rather than at 0, which its first value shows."""

    def __init__(self, name: str) -> None:
        self._decoder = TriggerDecoder(name)
        self._rest: int | None = None

    def feed(self, values: Array, times: Array) -> list[Event]:
        if self._rest is None:
            self._rest = -1 if values[0] == -1 else 0
        return self._decoder.feed(np.where(values == self._rest, 0, values), times)


def _number(text: str | None) -> float:
    """0 for what is no number. A sender may write its decimals with its country's comma."""
    try:
        number = float((text or "").replace(",", "."))
    except ValueError:
        return 0.0
    return number if math.isfinite(number) else 0.0
