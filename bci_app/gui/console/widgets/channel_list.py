"""A pop-up in which channels are ticked."""

from collections.abc import Sequence

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import QCheckBox, QGridLayout, QMenu, QScrollArea, QWidget, QWidgetAction

from bci_app.gui.console.widgets.elements import button, column, label, row

_N_COLUMNS = 6
_TALLEST = 260


class ChannelList(QMenu):
    picked = pyqtSignal(list)  # the names, after each change

    def __init__(
        self, parent: QWidget, known: Sequence[str], chosen: Sequence[str], takes_several: bool
    ) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WA_DeleteOnClose)
        self._takes_several = takes_several
        self._chosen = list(chosen)
        self.boxes: dict[str, QCheckBox] = {}
        ticks = QWidget()
        grid = QGridLayout(ticks)
        for index, name in enumerate(dict.fromkeys([*known, *chosen])):
            box = QCheckBox(name.replace("&", "&&"), checked=name in chosen)
            box.clicked.connect(lambda is_ticked, name=name: self._tick(name, is_ticked))
            grid.addWidget(box, *divmod(index, _N_COLUMNS))
            self.boxes[name] = box
        area = QScrollArea()
        area.setWidget(ticks)
        area.setFixedSize(ticks.width() + 20, min(ticks.height() + 4, _TALLEST))
        hint = [] if known else [label("Connect a source to list its channels.", "hint", False)]
        body = QWidget()
        buttons = row(button("Clear", self._clear), None, button("Done", self.close))
        body.setLayout(column(*hint, area, buttons))
        body.layout().setContentsMargins(8, 8, 8, 8)
        action = QWidgetAction(self)
        action.setDefaultWidget(body)
        self.addAction(action)

    def show_below(self, widget: QWidget) -> None:
        self.popup(widget.mapToGlobal(widget.rect().bottomLeft()))

    def _tick(self, name: str, is_ticked: bool) -> None:
        """The names keep the order in which they were ticked, since pairs of channels need it."""
        others = [other for other in self._chosen if other != name and self._takes_several]
        self._choose([*others, name] if is_ticked else others)

    def _clear(self) -> None:
        self._choose([])

    def _choose(self, names: list[str]) -> None:
        self._chosen = names
        for name, box in self.boxes.items():
            box.setChecked(name in names)
        self.picked.emit(names)
