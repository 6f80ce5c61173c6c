"""Page 2: choose a source and its montage."""

import logging
from typing import TYPE_CHECKING, Any, NamedTuple

from PyQt5.QtWidgets import QComboBox, QFileDialog, QListWidget, QWidget

from bci_app.background import jobs
from bci_app.gui.console.forms.form import SettingsForm
from bci_app.gui.console.remedies import in_console_words
from bci_app.gui.console.state import Connection, ConsoleState
from bci_app.gui.console.widgets.elements import (
    ClippedLabel,
    TableView,
    button,
    card,
    column,
    label,
    restyle,
    row,
)
from drivers.channels.montages import MONTAGES, montage_channels
from drivers.devices import DEVICES, device_of
from drivers.errors import UserError, listed
from drivers.settings import Settings

if TYPE_CHECKING:
    from drivers.devices.inventory import Inventory


_N_CHANNELS_SHOWN = 24
_SEARCH = "Searching"


class _Labels(NamedTuple):
    title: str
    address: str  # what stands after the source's colon; empty if nothing does
    advice: str = ""  # what to do before connecting


# Other packages' kinds of source show by their names.
_KINDS = {
    "lsl": _Labels(
        "LSL stream (most amplifiers)",
        "Stream name",
        "Start the stream in your amplifier's own program, then click it in the list on the left.",
    ),
    "brainflow": _Labels(
        "OpenBCI, Muse and others (BrainFlow)",
        "Board",
        "Switch the board on, close other programs that use it, and choose it here.",
    ),
    "biosemi": _Labels(
        "BioSemi ActiView",
        "Computer's address",
        "Start ActiView's TCP server, and enter below which channels it sends, and at what rate.",
    ),
    "brainamp": _Labels(
        "BrainVision Recorder",
        "Computer's address",
        "In the Recorder, enable Remote Data Access and start monitoring.",
    ),
    "file": _Labels("A recording", "File", "Choose a recording. It plays as if it were live."),
    "sim": _Labels(
        "Simulated participant", "", "Try everything without an amplifier. The EEG is made up."
    ),
}


def _labels_of(kind: str) -> _Labels:
    return _KINDS.get(kind, _Labels(kind, "Address"))


class ConnectPage(QWidget):
    def __init__(self, state: ConsoleState) -> None:
        super().__init__()
        self._state = state
        self._names = DEVICES.names()
        self._found: Inventory | None = None
        self._streams: list[dict[str, Any]] = []
        self.kinds = QListWidget()
        self.kinds.addItems(_labels_of(name).title for name in self._names)
        self.streams = TableView("Name", "Signal")
        self.streams.itemSelectionChanged.connect(self._pick_stream)
        self.search = button("Search again", self._search, shortcut="F5")
        self._ports = ClippedLabel(2, "hint")
        self._summary = ClippedLabel(2, "hint")
        self._address_title = label(wrap=False)
        self.address = QComboBox(editable=True)
        self.montage = QComboBox(editable=True)
        self.montage.addItems(["", *sorted(MONTAGES)])
        self.montage.lineEdit().setPlaceholderText("Keep the source's own channel names")
        self._montage_hint = ClippedLabel(2, "hint")
        self.montage.currentTextChanged.connect(self._check_montage)
        self._browse = button("Browse…", lambda: self._pick_file(self.address))
        self.form = SettingsForm()
        self.status = ClippedLabel(2)
        self.connect = button(
            "Connect", lambda: self._connect([]), primary=True, shortcut="Ctrl+Return"
        )
        self._beside = button("Add as a further source", lambda: self._connect(state.connection))
        self._disconnect = button("Disconnect", lambda: state.connect_to([]))
        self.next = button(
            "Next: check the signal",
            lambda: state.page_requested.emit("Signal", None),
            primary=True,
        )
        self._beside.setToolTip("Records it beside the connected one, as NIRS beside EEG")
        left = column(
            (card("Kind of source", self.kinds), 1),
            (card("Streams that were found", (self.streams, 1), self._ports, self.search), 1),
        )
        right = card(
            "",
            self._summary,
            row(self._address_title, (self.address, 1), self._browse),
            row(
                label("Montage", wrap=False),
                (self.montage, 1),
                button("From a file…", lambda: self._pick_file(self.montage)),
            ),
            self._montage_hint,
            (self.form, 1),
            row(self.connect, self._beside, self._disconnect, None),
        )
        self.setLayout(column((row((left, 2), (right, 3)), 1), row((self.status, 1), self.next)))
        self.kinds.currentRowChanged.connect(self._show_kind)
        last = state.preferences.get("kind")
        self.kinds.setCurrentRow(self._names.index(last) if last in self._names else 0)
        state.changed.connect(self._refresh)
        self._refresh()

    @property
    def _kind(self) -> str:
        return self._names[self.kinds.currentRow()]

    def _show_kind(self) -> None:
        kind = self._kind
        last = self._state.preferences.get("sources", {}).get(kind, {})
        title = _labels_of(kind).address
        try:
            device = device_of(kind)
        except UserError as error:  # its library does not load; the other kinds still work
            self._summary.setText(in_console_words(error))
            self.form.show_schema(Settings)
            return
        self._summary.setText(_labels_of(kind).advice or device.summary)
        self._address_title.setText(title)
        self.address.setVisible(bool(title))
        self._browse.setVisible(kind == "file")
        self.address.clear()
        if kind == "brainflow":
            from drivers.devices.brainflow_boards import BOARDS

            self.address.addItems(sorted(BOARDS))
        default_address = "127.0.0.1" if title.startswith("Computer") else ""
        self.address.setCurrentText(last.get("address", default_address))
        self.montage.setCurrentText(last.get("values", {}).get("montage", ""))
        self.form.show_schema(device.settings, last.get("values"), without=("montage",))
        self._check_montage()
        if kind in ("lsl", "brainflow") and self._found is None and self.search.isEnabled():
            self._search()

    def _check_montage(self) -> bool:
        """Shows the montage's first channels, or its fault. Returns whether it can be used."""
        text = self.montage.currentText().strip()
        hint = "If the channels have no electrode names, choose a cap, or type them: C3,Cz,C4."
        is_valid = True
        if text:
            try:
                hint = " ".join(montage_channels(text)[:_N_CHANNELS_SHOWN])
            except UserError as error:
                hint = in_console_words(error)
                is_valid = False
        self._montage_hint.setText(hint)
        restyle(self._montage_hint, "role", "hint" if is_valid else "bad")
        return is_valid

    def _pick_file(self, box: QComboBox) -> None:
        path, _ = QFileDialog.getOpenFileName(self, "Choose a file", str(self._state.root))
        if path:
            box.setCurrentText(path)

    def _search(self) -> None:
        self.search.setEnabled(False)
        self._ports.setText("Searching for streams and serial ports…")
        self._state.start_job(
            jobs.inventory, then=self._show_found, failed=self._search_failed, title=_SEARCH
        )

    def _search_failed(self) -> None:
        self._ports.setText("The search failed.")
        self.search.setEnabled(True)

    def _show_found(self, found: "Inventory") -> None:
        self._found = found
        self._streams = [stream for stream in found.lsl_streams if stream["is_signal"]]
        self.streams.fill(
            [(s["address"], f"{s['n_channels']} channels, {s['rate']:g} Hz") for s in self._streams]
        )
        none = "" if self._streams else "No stream was found. "
        self._ports.setText(f"{none}Serial ports: {', '.join(found.serial_ports) or 'none'}.")
        self.search.setEnabled(True)
        for problem in found.problems:
            self._state.messages.tell(logging.WARNING, problem, _SEARCH)

    def _pick_stream(self) -> None:
        for i in self.streams.chosen():
            self.kinds.setCurrentRow(self._names.index("lsl"))
            self.address.setCurrentText(self._streams[i]["address"])

    def _connect(self, beside: Connection) -> None:
        kind = self._kind
        address = self.address.currentText().strip()
        values = self.form.values()
        if not self._check_montage():
            raise UserError(self._montage_hint.text())
        if kind in _KINDS and _KINDS[kind].address and not address:
            self.address.setFocus()
            raise UserError(f"Fill in “{_KINDS[kind].address}” first. {_KINDS[kind].advice}")
        if montage := self.montage.currentText().strip():
            values["montage"] = montage
        spec = f"{kind}:{address}" if address else kind
        self._state.connect_to([*beside, (spec, values)])
        if not beside:
            self._state.remember("kind", kind)
            sources = {
                **self._state.preferences.get("sources", {}),
                kind: {"address": address, "values": values},
            }
            self._state.remember("sources", sources)

    def _status_words(self) -> tuple[str, str]:
        """The connection's state, and the role that gives its colour."""
        state = self._state
        specs = " and ".join(spec for spec, _ in state.connection)
        if not specs:
            return "Not connected. Choose a source, and press Connect.", "hint"
        if not state.info:
            return f"Connecting to {specs}…", "hint"
        if state.silent_sources:
            advice = "Check the amplifier and its program."
            return f"No signal from {listed(state.silent_sources)}. {advice}", "bad"
        signal = f"{len(state.info.channels)} channels at {state.info.rate:g} Hz"
        return f"Connected to {specs}: {signal}", "good"

    def _refresh(self) -> None:
        state = self._state
        text, role = self._status_words()
        self.status.setText(text)
        restyle(self.status, "role", role)
        self.connect.setEnabled(not state.running)
        for widget in (self._beside, self._disconnect):
            widget.setEnabled(bool(state.connection) and not state.running)
        self.next.setEnabled(state.info is not None and not state.silent_sources)
