"""Nothing is typed, sent or flashed that nobody meant, and what ran is recorded."""

import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from itertools import groupby

import numpy as np
import pylsl
import pytest

from bci_app import api
from bci_app.live.decoding import decode
from bci_app.live.outputs import publishing
from bci_app.live.request import RunRequest
from bci_app.live.run import ParadigmRun, perform
from bci_app.live.screen import NoScreen
from bci_app.study.participant_choices import choices_of, confirm_flicker
from calibration.decoders import DECODERS, load_model
from calibration.online.playback import decisions_of
from drivers.devices.lsl_out import LslServer
from drivers.errors import UserError
from drivers.files.reading import read_recording
from drivers.files.xdf import chunks as xdf_format
from drivers.files.xdf.run import RunFile, run_header
from drivers.markers import PAUSE, Event, Marker
from drivers.streams import Chunk
from tests.paths import STORED
from tests.simulated import BUTTONS, EVOKED, FLICKER, IMAGERY, live_rows

SPELLERS = {"erp": EVOKED, "cvep": FLICKER, "ssvep": BUTTONS}


def request(lab, decoder, root, **values):
    paradigm, model = lab.case(decoder).paradigm, lab.model_file(decoder)
    return RunRequest(paradigm, ["sim"], "s", root, None, model, values, seed=5, unpaced=True)


def nobody_attending(lab, decoder):
    """Free spelling in which the simulated participant looks away."""
    values = {**SPELLERS[decoder], "idle_s": 30}
    return lab.run(lab.case(decoder).paradigm, values, lab.model_file(decoder), seed=5)


def selected(recording, model):
    return [each.label for each in decisions_of(recording, model) if each.kind == "selection"]


@pytest.mark.parametrize("decoder", SPELLERS)
def test_with_an_unknown_target_nothing_is_selected_unless_a_choice_is_forced(lab, decoder):
    recording = read_recording(nobody_attending(lab, decoder).recording)
    model = lab.model(decoder)
    assert set(selected(recording, model)) == {"n/a"}
    assert "n/a" not in selected(recording, DECODERS[decoder].adjusted(model, {"abstain": False}))


def test_with_a_known_target_a_symbol_is_always_chosen(lab):
    recording = read_recording(nobody_attending(lab, "erp").recording)
    events = [
        replace(each, marker=Marker("target", "A")) if each.marker.kind == "target" else each
        for each in recording.events
    ]
    assert "n/a" not in selected(replace(recording, events=tuple(events)), lab.model("erp"))


def test_a_stored_p300_model_abstains_too():
    assert load_model(STORED / "models-1" / "erp.bci").settings["abstain"] is None


def test_a_replay_has_the_runs_own_settings_unless_they_are_changed(bci, lab, tmp_path):
    values = {**EVOKED, "abstain": False, "repetitions": 3, "decoder.prior": "none"}
    run = perform(replace(request(lab, "erp", tmp_path, **values), limit_s=25), NoScreen())
    replayed = [decision.row() for decision in api.replay(run.recording, lab.model("erp"))]
    assert replayed == live_rows(run.recording)
    words = ("replay", run.recording, "--model", lab.model_file("erp"))
    assert "n/a" not in bci(*words) and "Selected: n/a" in bci(*words, "--set=abstain=true")


@pytest.fixture
def sent(monkeypatch):
    """All that goes out on LSL."""
    items = []
    for outlet in (publishing.MarkerOutlet, publishing.DecisionOutlet):
        monkeypatch.setattr(outlet, "send", lambda self, item, *_: items.append(item))
    return items


def test_no_decision_is_sent_during_instructions_pauses_and_thanks(lab, tmp_path, sent):
    values = {**IMAGERY, "intro_s": 4, "n_trials": 3}
    with ExitStack() as stack:
        asked = replace(request(lab, "csp", tmp_path, **values), publish=True)
        run = ParadigmRun(asked, NoScreen(), stack)
        run.player.on_scene = lambda now, _: setattr(
            run.player, "paused", 8 < now - run.loop.start < 12
        )
        result = run.play()

    def seconds(times):
        return {round(float(each)) for each in times}

    decided = seconds(row[0] for row in live_rows(result.recording))
    published = seconds(each.time for each in sent if isinstance(each, api.Decision))
    assert {3, 10, max(decided)} <= decided - published and {5, 7, 13} <= published


@pytest.mark.parametrize("decoder", SPELLERS)
def test_free_spelling_publishes_nothing_unless_asked(lab, tmp_path, sent, decoder):
    def publishes(**values):
        asked = request(lab, decoder, tmp_path, **SPELLERS[decoder], **values)
        sent.clear()
        perform(replace(asked, publish=True, limit_s=4), NoScreen())
        return bool(sent)

    assert not publishes()
    assert publishes(publish_text=True) and publishes(text="1")


def test_our_streams_name_their_computer_and_amplifier(lab, tmp_path):
    with ExitStack() as stack:
        asked = replace(request(lab, "csp", tmp_path, **IMAGERY), publish=True)
        amplifier = ParadigmRun(asked, NoScreen(), stack).loop.primary.source.info.name
        for name in ("bci-output", "bci-decisions", "bci-paradigm"):
            source_id = f"bci-app:{name}@{socket.gethostname()}/{amplifier}"
            assert pylsl.resolve_byprop("source_id", source_id, timeout=20)[0].name() == name


class Watched:
    """A screen that somebody sees, on virtual time."""

    name = "watched"
    synced = True
    open = NoScreen.open
    FRAME_S = NoScreen.FRAME_S

    def play(self, player, clock, wait):
        self.scenes = []
        while (scene := player.frame()) is not None:
            self.scenes.append(scene)
            player.shown(clock.now())
            wait(self.FRAME_S)


@pytest.mark.parametrize("paradigm", ["speller", "rsvp", "cvep", "ssvep"])
def test_the_simulator_shows_flicker_only_once_it_is_confirmed(tmp_path, paradigm):
    def fewest_frames_of_a_picture():
        values = {"montage": "Pz,O1,Oz,O2", "rate_hz": 125, "intro_s": 0, "ready_s": 0.5}
        screen = Watched()
        asked = RunRequest(paradigm, ["sim"], "s", tmp_path, values=values, unpaced=True, limit_s=3)
        perform(asked, screen)
        return min([len(list(frames)) for _, frames in groupby(screen.scenes)][:-1])

    assert fewest_frames_of_a_picture() >= 30
    confirm_flicker(tmp_path, "s")
    assert fewest_frames_of_a_picture() < 15


def test_a_person_gets_no_flicker_without_the_confirmation(bci, tmp_path):
    confirm_flicker(tmp_path, "s")
    confirm_flicker(tmp_path, "s", is_confirmed=False)
    with pytest.raises(UserError, match="seizure"):
        perform(RunRequest("cvep", ["lsl:absent"], "s", tmp_path), Watched())
    words = ("--source=lsl:absent", "--participant=s", "--root", tmp_path, "--set=wait_s=0")
    for command in (("run", "cvep"), ("protocol", "ahmadian-speller")):
        assert "--flicker-is-safe" in bci(*command, *words, fails=True)
    assert "no LSL signal" in bci("run", "cvep", *words, "--flicker-is-safe", fails=True)
    assert choices_of(tmp_path, "s").flicker_confirmed


def test_the_classes_that_ran_are_recorded(lab, tmp_path):
    replace(lab.model("csp"), classes=("rest", "right")).save(tmp_path / "m.bci")
    asked = replace(request(lab, "csp", tmp_path, **IMAGERY), model=tmp_path / "m.bci", limit_s=1)
    about = json.loads((perform(asked, NoScreen()).folder / "run.json").read_text())
    assert about["settings"]["paradigm"]["classes"] == ["rest", "right"]


def test_an_ssvep_keyboard_of_other_keys_works_or_does_not_start(lab, tmp_path):
    fewer = {**BUTTONS, "buttons": "yes,no", "text": "1212"}
    result = perform(request(lab, "ssvep", tmp_path, **fewer), NoScreen()).content
    assert result["results"]["accuracy"] == 1 and not result["warnings"]
    with pytest.raises(UserError, match="knows only 3 frequencies"):
        perform(request(lab, "ssvep", tmp_path, **{**BUTTONS, "buttons": "a,b,c,d"}), NoScreen())


def test_another_labs_markers_are_recorded_apart_and_a_senders_pause_holds(lab, tmp_path, sent):
    recording = read_recording(lab.feedback("csp").recording)
    server = LslServer("amp", recording.info)
    other = pylsl.StreamOutlet(pylsl.StreamInfo("Unity", "Markers", 1, 0, "string", "theirs"))

    def serve():
        assert other.wait_for_consumers(30)
        while not server.has_listener():
            time.sleep(0.01)
        start = pylsl.local_clock()
        other.push_sample(["cue/right"], start)
        server.send_events([Event(start, Marker("cue", "left")), Event(start, PAUSE)])
        for i, sample in enumerate(recording.load().samples[: 4 * 125]):
            time.sleep(max(start + i / 125 - pylsl.local_clock(), 0))
            server.send_signal(Chunk(sample[None], np.array([start + i / 125])))

    with ThreadPoolExecutor() as pool:
        served = pool.submit(serve)
        path = tmp_path / "decoded.xdf"
        counts, *_ = decode(["lsl:amp"], lab.model("csp"), {}, {}, record=path, limit_s=4)
        served.result()
    assert read_recording(path).marker_counts() == {"cue/left": 1, "run/pause": 1}
    ((_, (apart,)),) = RunFile(path, run_header(path)).rows(xdf_format.FOREIGN_MARKERS)
    assert apart == f"Unity@{socket.gethostname()}: cue/right"
    assert counts["window"] and not sent
