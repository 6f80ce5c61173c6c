"""Choosing by picture, title and sentence: a gallery, and the picker that opens it."""

from collections.abc import Callable, Iterable

from PyQt5.QtCore import QSize, Qt, QTimer, pyqtSignal
from PyQt5.QtGui import QKeyEvent
from PyQt5.QtWidgets import (
    QDialog,
    QGridLayout,
    QLabel,
    QLineEdit,
    QScrollArea,
    QWidget,
)

from bci_app.choices.choice import Choice, grouped
from bci_app.gui.console.widgets.elements import button, column, label, row
from bci_app.gui.console.widgets.tiles import ChosenTile, Tile
from drivers.errors import UserError

_TILE_WIDTH = 380  # at least
_LARGEST_GALLERY = QSize(1260, 900)


def fit_to_screen(dialog: QWidget, largest: QSize) -> None:
    """Leaves room for the window's frame."""
    dialog.resize(largest.boundedTo(dialog.screen().availableSize() - QSize(40, 60)))


class _ScrollingTiles(QScrollArea):
    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key_PageUp, Qt.Key_PageDown):
            super().keyPressEvent(event)
        else:
            event.ignore()  # the gallery moves from tile to tile


class Gallery(QDialog):
    """Typing narrows it down, the arrow keys move through it, and Esc closes it."""

    chosen = pyqtSignal(str)  # a choice's name

    def __init__(
        self, parent: QWidget, title: str, choices: Iterable[Choice], current: str = ""
    ) -> None:
        super().__init__(parent, windowTitle=title)
        self.setAttribute(Qt.WA_DeleteOnClose)
        fit_to_screen(self, _LARGEST_GALLERY)
        self._n_columns = max((self.width() - 50) // _TILE_WIDTH, 1)
        self.search = QLineEdit(placeholderText="Type to search", textChanged=self._arrange)
        self._nothing = label("Nothing matches.", "hint")
        self.tiles: dict[str, Tile] = {}
        self._groups: list[tuple[QLabel, list[Tile]]] = []
        self._shown: list[Tile] = []
        body = QWidget()
        self._grid = QGridLayout()
        body.setLayout(column(self._nothing, self._grid, None))
        body.layout().setContentsMargins(0, 0, 6, 0)
        for index in range(self._n_columns):
            self._grid.setColumnStretch(index, 1)
        self._area = _ScrollingTiles(widgetResizable=True, focusPolicy=Qt.NoFocus)
        self._area.setHorizontalScrollBarPolicy(Qt.ScrollBarAlwaysOff)
        self._area.setWidget(body)
        cancel = button("Cancel", self.reject)
        cancel.setAutoDefault(False)
        top = row(label(title, "title", wrap=False), None, (self.search, 1), cancel)
        self.setLayout(column(top, (self._area, 1)))
        self.layout().setContentsMargins(12, 10, 8, 10)
        for group, members in grouped(choices).items():
            tiles = [self._tile(choice, current) for choice in members]
            self._groups.append((label(group, "readout"), tiles))
        self._arrange()
        if current in self.tiles:
            self.tiles[current].setFocus()
            QTimer(self, singleShot=True, timeout=self._scroll_to_focus).start()

    def _tile(self, choice: Choice, current: str) -> Tile:
        tile = Tile(choice)
        tile.setProperty("current", choice.name == current)
        tile.pressed.connect(lambda: self._choose(choice.name))
        self.tiles[choice.name] = tile
        return tile

    def _choose(self, name: str) -> None:
        self.accept()
        self.chosen.emit(name)

    def _matches(self, choice: Choice) -> bool:
        name = "" if "/" in choice.name or "\\" in choice.name else choice.name  # not a file's path
        names = f"{name} {choice.title}".casefold()
        # Only from a word's beginning, or "sp" for a speller finds all "responses".
        prose = f" {choice.sentence} {choice.group}".casefold()
        words = self.search.text().casefold().split()
        return all(word in names or f" {word}" in prose for word in words)

    def _arrange(self) -> None:
        while self._grid.count():
            self._grid.takeAt(0).widget().hide()
        self._shown = []
        line = 0
        for heading, tiles in self._groups:
            matching = [tile for tile in tiles if self._matches(tile.choice)]
            if not matching:
                continue
            self._grid.addWidget(heading, line, 0, 1, self._n_columns)
            heading.show()
            for index, tile in enumerate(matching):
                offset, place = divmod(index, self._n_columns)
                self._grid.addWidget(tile, line + 1 + offset, place)
                tile.show()
            line += 2 + (len(matching) - 1) // self._n_columns
            self._shown += [tile for tile in matching if tile.isEnabled()]
        self._nothing.setVisible(line == 0)

    def _scroll_to_focus(self) -> None:
        if isinstance(self.focusWidget(), Tile):
            self._area.ensureWidgetVisible(self.focusWidget())

    def _neighbour(self, tile: Tile, key: int) -> Tile:
        if key in (Qt.Key_Left, Qt.Key_Right):
            index = self._shown.index(tile) + (1 if key == Qt.Key_Right else -1)
            return self._shown[index % len(self._shown)]
        direction = 1 if key == Qt.Key_Down else -1
        beyond = [other for other in self._shown if (other.y() - tile.y()) * direction > 0]

        def distance(other: Tile) -> tuple[int, int]:
            return abs(other.y() - tile.y()), abs(other.x() - tile.x())

        return min(beyond, key=distance, default=tile)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        focused = self.focusWidget()
        is_arrow = event.key() in (Qt.Key_Left, Qt.Key_Right, Qt.Key_Up, Qt.Key_Down)
        if is_arrow and self._shown:
            is_on_tile = focused in self._shown
            (self._neighbour(focused, event.key()) if is_on_tile else self._shown[0]).setFocus()
            self._scroll_to_focus()
        elif event.key() in (Qt.Key_Return, Qt.Key_Enter) and focused is self.search:
            if self._shown:
                self._shown[0].pressed.emit()
        elif event.text().isalnum() and focused is not self.search:
            self.search.setFocus()
            self.search.insert(event.text())
        else:
            super().keyPressEvent(event)


class Picker(ChosenTile):
    """Shows what is chosen, and opens the gallery. It is used like a combo box of names."""

    currentTextChanged = pyqtSignal(str)

    def __init__(
        self,
        title: str,
        choices: Callable[[], Iterable[Choice]],
        describe: Callable[[str], Choice],
        name: str,
    ) -> None:
        super().__init__()
        self._gallery_title = title
        self._choices = choices
        self._describe = describe
        self.gallery: Gallery | None = None  # the latest that was opened
        self.pressed.connect(self._open)
        self.show_choice(describe(name))

    def _open(self) -> None:
        self.gallery = Gallery(self, self._gallery_title, self._choices(), self.currentText())
        self.gallery.chosen.connect(self.setCurrentText)
        self.gallery.open()

    def currentText(self) -> str:
        return self.choice.name

    def setCurrentText(self, name: str) -> None:
        if name == self.currentText():
            return
        choice = self._describe(name)
        if choice.is_broken:
            raise UserError(choice.sentence)
        self.show_choice(choice)
        self.currentTextChanged.emit(name)
