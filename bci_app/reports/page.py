"""Builds one HTML page that needs no other file. All text is escaped."""

import base64
import io
import logging
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from bci_app.notices import as_user_error

log = logging.getLogger(__name__)

_WIDTH_IN = 9.0
_DPI = 110
_MARGINS_IN = {"left": 0.75, "right": 0.25, "bottom": 0.5, "top": 0.3}
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titley": 1.0,  # or each title is placed by measuring all the axes
    "image.interpolation_stage": "data",  # or each of four colours is resampled
    "legend.frameon": False,
    "text.parse_math": False,  # a $ in a channel's name is no formula
}


def _set_margins(figure: Figure, height_in: float) -> None:
    figure.subplots_adjust(
        left=_MARGINS_IN["left"] / _WIDTH_IN,
        right=1 - _MARGINS_IN["right"] / _WIDTH_IN,
        bottom=_MARGINS_IN["bottom"] / height_in,
        top=1 - _MARGINS_IN["top"] / height_in,
        hspace=0.3,
    )


class Page:
    """A report, written from top to bottom."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._blocks: list[dict[str, Any]] = []

    def section(self, heading: str) -> None:
        self._blocks.append({"kind": "section", "text": heading})

    @contextmanager
    def attempt(self, heading: str) -> Iterator[None]:
        """A section that says why it cannot be made, instead of losing the page."""
        self.section(heading)
        try:
            yield
        except Exception as error:
            log.debug("The section %s failed.", heading, exc_info=True)
            self.text(f"Not shown. {as_user_error(error)}")

    def verdict(self, first: str, *more: str) -> None:
        self._blocks.append({"kind": "verdict", "text": first, "more": more})

    def text(self, paragraph: str) -> None:
        self._blocks.append({"kind": "text", "text": paragraph})

    def items(self, lines: Sequence[str]) -> None:
        self._blocks.append({"kind": "items", "lines": lines})

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """The first column names the rows. Format numbers first: cells are shown as they are."""
        self._blocks.append({"kind": "table", "header": header, "rows": list(rows)})

    @contextmanager
    def figure(self, caption: str, height_in: float = 3.2, fixed: bool = False) -> Iterator[Figure]:
        """A figure to draw on, inlined afterwards. It bypasses pyplot, which would load Qt.

        `fixed` margins suit short labels, and take half the time of margins that are fitted.
        """
        with rc_context(_STYLE), warnings.catch_warnings():
            # A name in another script shows as boxes.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = Figure((_WIDTH_IN, height_in), _DPI, layout=None if fixed else "constrained")
            if fixed:
                _set_margins(figure, height_in)
            png = io.BytesIO()
            yield figure
            # savefig would draw it twice.
            FigureCanvasAgg(figure).print_png(png, pil_kwargs={"compress_level": 2})
        encoded = base64.b64encode(png.getvalue()).decode()
        self._blocks.append({"kind": "figure", "text": caption, "png": encoded})

    def html(self) -> str:
        templates = Environment(
            loader=PackageLoader("bci_app.reports", "."), autoescape=True, undefined=StrictUndefined
        )
        return templates.get_template("page.html").render(title=self._title, blocks=self._blocks)
