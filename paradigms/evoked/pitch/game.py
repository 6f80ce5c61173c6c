"""A run of `pitch`: the tone, the move, the two judgements and the result."""

import logging
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from drivers.errors import UserError
from drivers.markers import Event, Marker
from drivers.peripherals.sounds import Sound, tone
from drivers.peripherals.speech import spoken
from paradigms.evoked.pitch.players import People, SimulatedPair, judgement, slider
from paradigms.evoked.pitch.settings import PitchSettings, PitchTrial, plan
from paradigms.evoked.pitch.tally import PitchTally
from paradigms.stage.epochs import ANSWER_S
from paradigms.stage.passages import FAREWELL_S, breaks_s, countdown, farewell, instructions
from paradigms.stage.practice import practice, practice_s
from paradigms.stage.script import Context, Inputs, Passage, Script, Show
from paradigms.stage.shapes import BAD, GOOD, MUTED, Scene, Text, progress_bar
from paradigms.stage.voiding import ONCE_MORE_S, VOID_RESULT, VoidTrials, once_more
from paradigms.texts.catalogue import Texts

log = logging.getLogger(__name__)

_TONE_S = 1.0
_RESULT_S = 1.2
_BEEP_S = 0.3
_RESULT_HZ = {"correct": 500.0, "error": 3000.0}
_PLAYING_S = 6.0  # that people usually take for a trial's move and its two judgements
_FOLLOWED = {"role": ("actor", "observer"), "condition": ("easy", "hard")}


class _DoAgain(Exception):
    """The trial is to be done again."""


def _verdict(outcome: str, texts: Texts) -> Scene:
    right = outcome == "correct"
    word = texts(f"pitch.{outcome}")
    return (Text(word, y=0.28, size=0.13, bold=True, colour=GOOD if right else BAD),)


def _result_sounds(volume: float, with_words: bool, texts: Texts) -> dict[str, Sound]:
    beeps = {outcome: tone(pitch_hz, _BEEP_S, volume) for outcome, pitch_hz in _RESULT_HZ.items()}
    if not with_words:
        return beeps
    try:
        words = {
            outcome: spoken(texts(f"pitch.{outcome}"), volume, texts.locale) for outcome in beeps
        }
    except UserError:
        log.warning(
            "No speech synthesiser speaks this language, so results are beeped and written only. "
            "On Linux, install espeak-ng."
        )
        return beeps
    return {
        outcome: Sound(np.append(beeps[outcome].samples, word.samples))
        for outcome, word in words.items()
    }


class _Game:
    def __init__(self, settings: PitchSettings, context: Context) -> None:
        self._settings = settings
        self._context = context
        self.tally = PitchTally(context)
        self._voids = VoidTrials(context)
        self._responses: list[Event] = []
        self._partner = [stream.name for stream in context.streams[1:] if stream.of_type("eeg")][:1]
        on_simulator = bool(context.streams) and context.streams[0].name == "sim"
        simulated = settings.players == "simulated" or (settings.players == "auto" and on_simulator)
        self._results = _result_sounds(
            settings.volume, with_words=not simulated, texts=context.texts
        )
        self._players: SimulatedPair | People
        if simulated:
            self._players = SimulatedPair(self._show, context.rng, context.texts)
        else:
            self._players = People(self._show, settings.timeout_s, context.texts)

    def _show(self, show: Show) -> Passage[Inputs]:
        events = tuple(self._responses)
        self._responses = []
        scene = show.scene + progress_bar(self._context.progress)
        inputs = yield replace(show, scene=scene, events=events)
        if inputs.interrupted:
            raise _DoAgain
        for marker in show.markers:
            if marker.kind == "stimulus":
                self.tally.heard(inputs.onset, marker.value)
        self.tally.take(inputs)
        return inputs

    def _judge(self, name: str, scene: Scene, truth: bool) -> Script:
        answers = yield from self._players.judge(scene, truth)
        for person, (time, yes) in answers.items():
            self._responses.append(Event(time, judgement(name, person, yes)))
            self.tally.count(f"{name}_judged_rightly_by_{person + 1}", yes == truth)
        self._responses.sort(key=lambda event: event.time)

    def play(self, trial: PitchTrial) -> Script:
        pause_s = self._settings.pause_s
        volume = self._settings.volume
        texts = self._context.texts
        start = self._context.rng.uniform()
        listening = slider(trial, start, texts, "listen")
        sound = tone(trial.pitch_hz, _TONE_S, volume)
        yield from self._show(Show(listening, pause_s))
        marker = Marker("result", f"tone {trial.pitch_hz:.1f}")
        yield from self._show(Show(listening, _TONE_S, (marker,), sound=sound))
        position = yield from self._players.move(trial, start)
        if position is None:
            self.tally.count("missed")
            return
        matched = trial.is_matched(position)
        chosen_hz = trial.pitch_at(position)
        outcome = "correct" if matched else "error"
        yield from self._judge(
            "place", slider(trial, position, texts, "judge_place", "judge_keys"), matched
        )
        markers = (
            Marker("role", "observer" if trial.actor else "actor"),
            Marker("condition", trial.condition),
            *(Marker("partner", name) for name in self._partner),
            Marker("result", f"range {trial.lowest_hz}"),
            Marker("response", f"pitch {chosen_hz:.1f}"),
            Marker("stimulus", outcome),
        )
        # The picture stands still around the feedback tone, so that the ERP is the sound's alone.
        still = slider(trial, position, texts)
        yield from self._show(Show(still, pause_s))
        feedback_tone = Show(still, _TONE_S, markers, sound=tone(chosen_hz, _TONE_S, volume))
        heard = yield from self._show(feedback_tone)
        yield from self._judge(
            "tone", slider(trial, position, texts, "judge_tone", "judge_keys"), matched
        )
        scene = still + _verdict(outcome, texts) + self.tally.shapes()
        sound = self._results[outcome]
        yield from self._show(
            Show(scene, max(_RESULT_S, sound.seconds), (Marker("result", outcome),), sound=sound)
        )
        was_disturbed = self._context.host.withheld_share(heard.onset, heard.onset + ANSWER_S) > 0
        if was_disturbed and not self.tally.answered:
            self._voids.note_void()
            yield from self._show(Show(once_more(self._context), ONCE_MORE_S, (VOID_RESULT,)))
            raise _DoAgain
        self._voids.note_judged()


def _practice_trials(settings: PitchSettings, n_trials: int, context: Context) -> Script:
    game = _Game(
        settings,
        replace(context, host=replace(context.host, withheld_share=lambda start_s, end_s: 0.0)),
    )
    for trial in plan(settings.model_copy(update={"n_trials": n_trials}), context.rng):
        with suppress(_DoAgain):
            yield from game.play(trial)


def present(settings: PitchSettings, context: Context) -> Script:
    game = _Game(settings, context)
    texts = context.texts
    body = f"{texts('pitch.body')}\n\n{texts('pitch.judge_keys')}"
    yield from instructions(texts("pitch.title"), body, settings, context)
    yield from practice(settings, context, partial(_practice_trials, settings))
    for done, trial in enumerate(plan(settings, context.rng)):
        context.progress = done / settings.n_trials
        if done and done % settings.block_trials == 0:
            yield from countdown(
                texts("break.title"), texts("pitch.new_range"), settings.break_s, context
            )
        while True:
            try:
                yield from game.play(trial)
                break
            except _DoAgain:
                # With another tone, as the answer may be known.
                trial = replace(trial, pitch_hz=trial.pitch_at(context.rng.uniform()))
    yield from farewell(game.tally.score_line(), context)


def _follow(context: Context) -> Script:
    tally = PitchTally(context)
    outcome = ""
    texts = context.texts
    about = dict[str, str]()
    while True:
        heading = Text(
            "   ·   ".join(about.values()) or texts("pitch.waiting"), y=0.55, colour=MUTED
        )
        inputs = yield Show(
            (heading, *(_verdict(outcome, texts) if outcome else ()), *tally.shapes())
        )
        for event in inputs.events:
            marker = event.marker
            if marker.value in _FOLLOWED.get(marker.kind, ()):
                about[marker.kind] = texts(f"pitch.{marker.value}")
            elif marker.kind == "stimulus" and marker.value in _RESULT_HZ:
                outcome = marker.value
                tally.heard(event.time, outcome)
        tally.take(inputs)


def feedback(settings: PitchSettings, context: Context) -> Script:
    return _follow(context) if settings.follow else present(settings, context)


def duration_s(settings: PitchSettings, with_model: bool) -> float:
    trial_s = 2 * (settings.pause_s + _TONE_S) + _PLAYING_S + _RESULT_S
    breaks = breaks_s(settings.n_trials, settings.block_trials, settings.break_s)
    before_s = settings.intro_s + practice_s(settings, trial_s)
    return before_s + settings.n_trials * trial_s + breaks + FAREWELL_S


def picture() -> Scene:
    return slider(PitchTrial(0, "easy", 200, 400), 0.65, Texts(), "move", "move_keys")
