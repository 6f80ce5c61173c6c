"""One run of a paradigm, from checking the request to writing the result."""

import logging
import secrets
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bci_app.session import study
from bci_app.session.loop import Loop
from bci_app.session.publisher import Publisher
from bci_app.session.realtime import real_time_manners
from bci_app.session.rig import clock_for, open_sources, provenance, source_schemas
from bci_app.session.screen import NoScreen, Screen
from bci_app.session.sound import open_sound_card
from calibration.decoders import DECODERS, settings_with_model
from calibration.model import Model, load_model
from drivers.errors import UserError
from drivers.onsets import with_onsets
from drivers.settings import share_out
from paradigms import PARADIGMS
from paradigms.stage.player import Player
from paradigms.stage.script import Context

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RunRequest:
    """Plain data, so that another process can carry it out."""

    paradigm: str
    sources: Sequence[str]
    participant: str
    root: Path
    session: str | None = None
    model: Path | None = None
    values: Mapping[str, Any] = field(default_factory=dict)  # settings of the paradigm and the sources
    marker_map: Mapping[str, str] = field(default_factory=dict)  # for the sources' markers
    seed: int | None = None
    unpaced: bool = False
    limit_s: float | None = None
    publish: bool = False  # decisions over LSL

    def check(self) -> tuple[Model | None, dict[str, Any]]:
        """The model as it will run, and the settings by section. Finds the mistakes that need no source."""
        study.session_folder(self.root, self.participant, self.session)
        paradigm = PARADIGMS[self.paradigm]
        schemas = {"paradigm": paradigm.settings, **source_schemas(self.sources)}
        if self.model is None:
            return None, share_out(self.values, schemas)
        model = load_model(self.model)
        decoder = DECODERS[model.decoder]
        if paradigm.needs not in decoder.kinds:
            raise UserError(
                f"{self.paradigm} runs on {paradigm.needs} decisions, which a {model.decoder} model does not make. "
                f"Train one with: bci train {paradigm.decoder}"
            )
        model, settings = settings_with_model(model, self.values, schemas)
        if paradigm.tuning:
            model = decoder.adjusted(model, paradigm.tuning(settings["paradigm"]))
        return model, settings


@dataclass(frozen=True)
class RunResult:
    folder: Path
    content: dict[str, Any]  # as in result.json

    @property
    def recording(self) -> Path:
        return self.folder / study.RECORDING


def perform(request: RunRequest, screen: Screen) -> RunResult:
    """Whatever can be wrong with the request is found before a folder is made."""
    paradigm, (model, settings) = PARADIGMS[request.paradigm], request.check()
    if model and not model.validation.get("fit_for_feedback", True):
        log.warning("%s: %s", request.model, model.validation.get("verdict"))
    session = study.session_folder(request.root, request.participant, request.session)
    seed = secrets.randbits(31) if request.seed is None else request.seed
    clock = clock_for(request.sources, request.unpaced)
    source_map = {**(model.marker_map if model else {}), **request.marker_map}
    with ExitStack() as stack:
        sources = open_sources(stack, request.sources, settings, clock, seed)
        onset = ""
        if paradigm.onsets:
            sources, onset = with_onsets(
                sources, paradigm.onsets(settings["paradigm"]), not isinstance(screen, NoScreen)
            )
            log.info("Movement onsets come from: %s", onset)
        loop = Loop(sources, clock, model, source_map, scripted=True)
        if model and request.publish:
            loop.on_decision = stack.enter_context(closing(Publisher(model))).send
        context = Context(np.random.default_rng(seed), screen.open(), model.classes if model else (), onset)
        script = (paradigm.feedback if model else paradigm.calibration)(settings["paradigm"], context)
        player = Player(script, loop, context.frame_s, request.limit_s)

        about = provenance(request.sources, settings, seed) | {
            "paradigm": request.paradigm,
            "participant": request.participant,
            "model": model.decoder if model else None,
            "source_marker_map": source_map,
            "frame_s": context.frame_s,
        }
        if onset:
            about["onset"] = onset
        if paradigm.uses_sound(settings["paradigm"]):
            card = open_sound_card(stack, bool(about["simulated"]), isinstance(screen, NoScreen), request.unpaced)
            about["sound"] = {"device": card.name, "delay_s": card.delay_s} if card else None
            player.speaker = card or player.speaker
        folder = study.new_run_folder(session, request.paradigm)
        study.write_json(folder / study.ABOUT, about)
        if model:
            model.save(folder / study.MODEL)
        loop.record(folder / study.RECORDING, about)
        log.info("Recording %s to %s", "feedback" if model else "a calibration", folder / study.RECORDING)
        try:
            with real_time_manners():
                loop.begin()
                screen.play(player, clock, loop.wait)
        except KeyboardInterrupt:
            player.abort()
        finally:
            player.close(clock.now())
            loop.end()
    result = {
        "ending": loop.failure or player.ending,
        "summary": context.summary,
        "simulated": about["simulated"],
        "results": context.results,
        "seconds": loop.n_samples / sources[0].info.rate,
        "n_frames": player.n_frames,
        "n_late_frames": player.n_late,
        "n_lost_samples": loop.n_lost,
    }
    try:
        study.write_json(folder / study.RESULT, result)
    finally:
        if loop.failure:
            raise UserError(f"{loop.failure}\nWhat was recorded is kept in {folder}.")
    return RunResult(folder, result)
