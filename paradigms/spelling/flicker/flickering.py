"""The flicker spellers' way to a selection: frame by frame, by the clock."""

import logging
from abc import abstractmethod
from collections.abc import Mapping, Sequence

from drivers.channels.occipital import require_occipital
from drivers.flicker_markers import Codes, Frequencies, Stall
from paradigms.spelling.draft import Offer
from paradigms.spelling.flicker.following import FlickerReplayView
from paradigms.spelling.flicker.keys import FlickerBoard, brightness
from paradigms.spelling.flicker.settings import FlickerSettings
from paradigms.spelling.layout import Layout
from paradigms.spelling.presenting import Presenter, SelectionAttempt
from paradigms.spelling.settings import SpellingSettings
from paradigms.stage.passages import instructions
from paradigms.stage.script import Context, Script, Show
from paradigms.stage.shapes import Scene

log = logging.getLogger(__name__)

_USUAL_S = 2.0  # of flicker, before a decoder is sure
_MOST_STALLED = 0.05  # of the frames; beyond it, the experimenter is told


class Flickerer(Presenter):
    table = "flicker"
    replay_view = FlickerReplayView
    last_response_s = 0.5
    textured = False

    def __init__(self, layout: Layout, settings: FlickerSettings, context: Context) -> None:
        super().__init__(layout, settings, context)
        if context.streams:  # now, rather than when a calibration has been recorded in vain
            require_occipital(context.streams[0].of_type("eeg"))
        self._contrast = settings.contrast
        self._n_frames = round(settings.flicker_s / context.frame_s)
        self._n_played = 0
        self._n_stalled = 0  # frames that did not show what they should have
        self._n_stalls = 0
        self._was_synced = True
        self._has_told_of_stalls = False
        self._check_sync()

    @abstractmethod
    def stimulus(self, symbols: Sequence[str]) -> Codes | Frequencies:
        """For those of the layout's symbols that are on the screen."""

    @abstractmethod
    def range_hz(self) -> tuple[float, float]:
        """The slowest and the fastest flicker, for the warning."""

    @classmethod
    def stimulation_s(cls, settings: FlickerSettings, decoded: bool) -> float:
        return min(settings.flicker_s, _USUAL_S) if decoded else settings.flicker_s

    def warning(self, settings: SpellingSettings) -> Script:
        texts = self.context.texts
        lowest, highest = (round(hz) for hz in self.range_hz())
        in_this_run = texts("flicker.range", lowest=lowest, highest=highest)
        body = f"{texts('warning.body')}\n\n{texts('flicker.worst')}\n{in_this_run}"
        return instructions(texts("warning.title"), body, settings, self.context)

    def caveat(self) -> str:
        if not self._was_synced:
            return "; not to be trusted, as there was no vertical sync"
        if self._n_stalled > _MOST_STALLED * self._n_played:
            return f"; {self._n_stalled / self._n_played:.0%} of the flicker's frames were missed"
        return ""

    def board(self, words: Mapping[str, str]) -> FlickerBoard:
        return FlickerBoard(self.layout, words, self._contrast, self.textured)

    def stimulate(self, selection: SelectionAttempt, offer: Offer, heading: Scene) -> Script:
        """Each frame shows what is due at its time, so a late one shifts nothing after it."""
        board = selection.board
        assert isinstance(board, FlickerBoard)
        stimulus = self.stimulus(list(board.symbols))
        still = heading + board.scene()
        frame_s = self.context.frame_s
        selection.due.append(stimulus.marker())
        began_s: float | None = None
        frame = 0
        while frame < self._n_frames and not (selection.answer or selection.void):
            keys = board.flickering(stimulus.symbols, brightness(stimulus, frame * frame_s))
            yield from selection.show(Show(heading + keys, still=still))
            if began_s is None:
                began_s = selection.last.onset
            appeared_as = max(round((selection.last.onset - began_s) / frame_s), 0)
            if appeared_as > frame:
                # The frame that appeared was outdated too. The next one will be right.
                selection.due.append(Stall(frame * frame_s, (appeared_as + 1) * frame_s).marker())
                self._n_stalls += 1
                self._n_stalled += appeared_as + 1 - frame
            frame = appeared_as + 1
        self._n_played += frame
        self._check_sync()
        self._report_stalls()

    def _check_sync(self) -> None:
        if self._was_synced and not self.context.host.is_synced():
            self._was_synced = False
            log.warning(
                "Without vertical sync this paradigm cannot be trusted: the monitor may skip, "
                "repeat or tear frames unnoticed, so the flicker is not what the recording says. "
                "Turn vertical sync on in the graphics driver, and use the full screen."
            )
        self.context.results["vertical_sync"] = self._was_synced

    def _report_stalls(self) -> None:
        share = self._n_stalled / max(self._n_played, 1)
        self.context.results |= {"n_stalls": self._n_stalls, "stalled_share": share}
        if share > _MOST_STALLED and not self._has_told_of_stalls:
            self._has_told_of_stalls = True
            log.warning(
                "%.0f%% of the flicker's frames were missed. They are recorded, but spelling gets "
                "slower. Close other programs, or lower the monitor's resolution or rate.",
                100 * share,
            )
