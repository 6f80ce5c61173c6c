"""`biosemi:HOST[:PORT]`: the TCP stream of BioSemi's ActiView."""

import logging

import numpy as np

from drivers.channels.montages import biosemi_sockets, with_montage
from drivers.clock import Clock
from drivers.devices import actiview
from drivers.devices.tcp import TcpSettings, TcpSource, host_and_port
from drivers.errors import UserError
from drivers.markers import Event
from drivers.remedies import NAME_CHANNELS, Remedy, Setting
from drivers.senders.biosemi import StatusDecoder, reference_columns
from drivers.settings import setting
from drivers.source import Device
from drivers.streams import Chunk, StreamInfo

log = logging.getLogger(__name__)

_ADVICE = "Start ActiView, with its TCP server on that port."
_MIN_CHECK_S = 0.5
_MAX_CHECK_S = 3.0
_RATE_TOLERANCE = 0.2  # ActiView's rates are a factor of two apart
_CHECKED_BYTES = 2**20


class BiosemiSettings(TcpSettings):
    n_channels: int | None = setting(
        None,
        "Cap channels",
        "Count only the cap's: ActiView's total also has EXG and Status.",
        empty="needed",
        main=True,
        ge=1,
        le=256,
    )
    rate_hz: float | None = setting(
        None,
        "Sampling rate",
        "Enter ActiView's rate, after decimation.",
        empty="needed",
        main=True,
        gt=0,
    )
    n_exg: int = setting(
        0, "EXG channels", "This many follow the cap's channels.", main=True, ge=0, le=8
    )
    n_aux: int = setting(
        0,
        "Sensor channels",
        "This many sensor, Jazz and analog-box channels follow the EXG channels.",
        ge=0,
        le=48,
    )
    status: bool = setting(
        True, "Status channel is sent", "It comes last, and holds the triggers.", main=True
    )
    reference: tuple[str, ...] = setting(
        ("average",),
        "Reference",
        "Type average or none, or pick channels.",
        control="channels",
        min_length=1,
    )
    trigger_mask: int = setting(
        actiview.TRIGGER_BITS,
        "Trigger inputs in use",
        "Each input is one bit of this number: 255 keeps the first eight.",
        ge=0,
        le=actiview.TRIGGER_BITS,
    )


def _stream_info(settings: BiosemiSettings) -> StreamInfo:
    if settings.n_channels is None or settings.rate_hz is None:
        raise UserError(
            "ActiView does not say what it sends.",
            Remedy(
                "Copy it from its TCP tab, as in {}, {} and {}.",
                Setting("n_channels", "64"),
                Setting("n_exg", "8"),
                Setting("rate_hz", "2048"),
            ),
        )
    cap = biosemi_sockets(settings.n_channels)
    exg = [f"EXG{i + 1}" for i in range(settings.n_exg)]
    aux = [f"Aux{i + 1}" for i in range(settings.n_aux)]
    types = ("eeg",) * len(cap) + ("misc",) * (len(exg) + len(aux))
    return StreamInfo("biosemi", settings.rate_hz, (*cap, *exg, *aux), types)


class BiosemiSource(TcpSource):
    """ActiView's stream has no header, so the settings are checked against what it sends."""

    def __init__(self, address: str, settings: BiosemiSettings, clock: Clock) -> None:
        super().__init__(
            "biosemi", host_and_port("biosemi", address, actiview.PORT), _ADVICE, clock
        )
        self._settings = settings
        self.info = _stream_info(settings)
        self._n_words = len(self.info.channels) + settings.status
        self._n_electrodes = len(self.info.channels) - settings.n_aux
        named = with_montage(self.info, settings.montage)
        self._reference = reference_columns(named, settings.reference)
        self._waiting_status = np.empty(0, np.int32)  # of the samples that are held back
        self._open(settings.wait_s)
        if settings.montage is None and "C3" in self.info.channels:
            log.warning(
                "BioSemi's C3 and the like are plug positions, not scalp sites. %s", NAME_CHANNELS
            )

    def _handshake(self, check: bool) -> None:
        self._parser = actiview.SampleParser(self._n_words)
        self._status = StatusDecoder("Status", self._settings.trigger_mask)
        if not check:
            return
        first_bytes, rate = self._measure_rate()
        self._check_layout(first_bytes)
        if not self._rate_fits(rate):
            raise UserError(
                f"ActiView sends about {rate:.0f} samples a second, not {self.info.rate:g}. "
                "Correct rate_hz, or else the number of channels."
            )

    def _rate_fits(self, rate: float) -> bool:
        return abs(rate / self.info.rate - 1) < _RATE_TOLERANCE

    def _measure_rate(self) -> tuple[bytes, float]:
        """Listens for a moment. Returns the first bytes, and the rate in Hz at which they came."""
        first_bytes = self._expect()
        began = self._clock.now()
        n_bytes = 0
        self._parser.feed(first_bytes)  # so that the parser stays in step with the samples
        while True:
            data = self._expect()
            self._parser.feed(data)
            first_bytes += data[: max(_CHECKED_BYTES - len(first_bytes), 0)]
            n_bytes += len(data)
            seconds = self._clock.now() - began
            if seconds < _MIN_CHECK_S:
                continue
            rate = n_bytes / actiview.WORD_BYTES / self._n_words / seconds
            # A stall on the way looks like a wrong rate, but only for a while.
            if self._rate_fits(rate) or seconds > _MAX_CHECK_S:
                return first_bytes, rate

    def _check_layout(self, data: bytes) -> None:
        found = actiview.words_a_sample(actiview.to_counts(data), self._n_words)
        if found != self._n_words:
            raise UserError(
                f"ActiView seems to send {found} channels, counting any Status, "
                "but the settings add up to "
                f"{self._n_words}. Match n_channels, n_exg, n_aux and status to its TCP tab."
            )
        status = actiview.SampleParser(self._n_words).feed(data)[:, -1]
        if not self._settings.status or len(status) < 2:
            return
        # A signal changes with nearly every sample, and Status seldom.
        if np.count_nonzero(np.diff(status)) > 0.75 * len(status):
            raise UserError(
                "ActiView's last channel is a signal, not Status.",
                Remedy("Send Status, or {}.", Setting("status", "false")),
            )

    def _decode(self, data: bytes, now: float) -> tuple[Chunk, list[Event]]:
        counts = self._parser.feed(data)
        samples = counts[:, : len(self.info.channels)].astype(np.float32)
        samples *= actiview.MICROVOLTS_A_COUNT
        if self._reference:
            reference = samples[:, self._reference].mean(axis=1, dtype=float, keepdims=True)
            samples[:, : self._n_electrodes] -= reference
        chunk, events = self.timeline.place(samples, None, now)
        if self._settings.status:
            status = np.concatenate((self._waiting_status, counts[:, -1]))
            n_timed = len(chunk.times)
            self._waiting_status = status[n_timed:]
            if n_timed:
                events += self._status.feed(status[:n_timed], chunk.times)
        return chunk, events


def _open(address: str, settings: BiosemiSettings, clock: Clock, seed: int) -> BiosemiSource:
    return BiosemiSource(address, settings, clock)


DEVICE = Device("A BioSemi amplifier, through ActiView's TCP server", BiosemiSettings, _open)
