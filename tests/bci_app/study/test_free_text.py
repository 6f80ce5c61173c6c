"""What somebody writes freely stays out of exports, reports and logs, unless it is asked for."""

import json
import logging
import re
import shutil
from dataclasses import replace

import pytest
from PyQt5.QtWidgets import QFileDialog, QPushButton

from bci_app.gui.console.messages import Messages
from bci_app.gui.console.pages.participant.page import ParticipantPage
from bci_app.gui.console.state import ConsoleState
from bci_app.study import preferences
from bci_app.study.free_text import holds_free_text, is_all_free_text
from drivers.files.reading import read_recording
from drivers.files.xdf.writer import XdfWriter
from drivers.markers import Event, Marker
from tests.simulated import BUTTONS, EVOKED, FLICKER

WRITES = {"simulator_writes": True, "intro_s": 0, "ready_s": 0.5, "result_s": 0.1}
SPELLERS = {
    "speller": ("erp", EVOKED),
    "rsvp": ("erp", EVOKED),
    "cvep": ("cvep", FLICKER),
    "ssvep": ("ssvep", {**BUTTONS, "buttons": "hello,zofia,help"}),
}
TEXT = re.compile(r"hello|world|zofia|result/typed|prior/|words/", re.IGNORECASE)
FLAG = "--with-free-text"


def free_run(lab, paradigm="cvep"):
    decoder, values = SPELLERS[paradigm]
    return lab.run(paradigm, {**values, **WRITES}, lab.model_file(decoder), seed=2)


def study_of(root, *runs):
    folders = [
        root / "sub-s" / "ses-1" / f"run-00{number}_{run.folder.name.partition('_')[2]}"
        for number, run in enumerate(runs, 1)
    ]
    for run, folder in zip(runs, folders, strict=True):
        shutil.copytree(run.folder, folder)
    return folders


def saved(path, recording, events, **about):
    """As `bci decode --record` writes it: with the source's markers, and no paradigm."""
    writer = XdfWriter(path, {"version": "0.2.0", "format": 1, **about})
    writer.write_signal(writer.add_signal(recording.info), recording.load())
    markers = writer.add_text("bci-markers", "Markers", ["marker"])
    writer.write_text(markers, [(event.time, [str(event.marker)]) for event in events])
    writer.close()
    return path


@pytest.fixture
def report(bci, tmp_path):
    def source_without_pictures(path, *flags):
        bci("report", path, "-o", tmp_path / "page.html", "--overwrite", *flags)
        page = (tmp_path / "page.html").read_text("utf-8")
        assert "Not shown" not in page
        return re.sub(r"base64,[^\"]*", "", page)

    return source_without_pictures


@pytest.mark.parametrize("paradigm", SPELLERS)
def test_a_report_has_the_figures_and_the_text_only_on_request(lab, report, tmp_path, paradigm):
    run = free_run(lab, paradigm)
    results = run.content["results"]
    typed = results["typed"].strip()
    assert len(typed) > 4
    study_of(tmp_path / "study", run)
    for path in (run.folder, tmp_path / "study"):
        page = report(path)
        assert typed not in page and not TEXT.search(page)
        assert f"{results['characters_per_minute']:.1f} characters/min" in page
        assert f"{results['n_selections']} selections" in page
        assert "spectrum" not in page
        assert ("EEG channels have no fault" in page) == (path == run.folder)
    assert typed in report(tmp_path / "study", FLAG)


def test_a_crashed_run_is_known_by_its_recording_wherever_that_lies(lab, bci, report, tmp_path):
    run = free_run(lab)
    (tmp_path / "loose").mkdir()
    cut = tmp_path / "loose" / "a.xdf"
    cut.write_bytes(run.recording.read_bytes()[:-2000])
    recording = read_recording(run.recording)
    decoded = saved(tmp_path / "loose" / "b.xdf", recording, recording.events)
    model = ("--model", lab.model_file("cvep"))
    for words in ((cut,), (decoded, *model), (cut.parent,)):
        page = report(*words)
        assert "written freely" in page and not TEXT.search(page)
    assert "Characters a minute" in report(cut)
    assert "Written: HELLO" in report(cut, FLAG)
    relabelled = ("--map", "target/?=target/H", "-o", tmp_path / "mapped.html")
    assert FLAG in bci("report", decoded, *relabelled, fails=True)


def test_old_warnings_do_not_quote_the_text(lab, report, tmp_path):
    (folder,) = study_of(tmp_path / "study", free_run(lab))
    result = json.loads((folder / "result.json").read_text())
    result["warnings"] = [
        'The text was not spoken. say could not say "hello" in the language "en".'
    ]
    result["ending"] = "The screen failed: KeyError('HELLO')"
    (folder / "result.json").write_text(json.dumps(result))
    (folder / "run.json").write_text("damaged")
    page = report(folder) + report(tmp_path / "study")
    assert "The text was not spoken" in page and "KeyError" in page and not TEXT.search(page)


def test_known_targets_beside_free_ones_are_scored_alone(lab, report, tmp_path):
    recording = read_recording(lab.calibration("cvep").recording)
    last = [event for event in recording.events if event.marker.kind == "target"][-1]
    events = [
        replace(e, marker=Marker("target", "?")) if e is last else e for e in recording.events
    ]
    path = saved(tmp_path / "both.xdf", recording, events)
    cells = re.compile(r"not known</td>\s*<td[^>]*>([^<]*)<")
    for flags in ((), ("--model", lab.model_file("cvep"))):
        assert set(cells.findall(report(path, *flags))) == {""}
    assert last.marker.value in cells.findall(report(path, *flags, FLAG))


@pytest.mark.parametrize(
    ("markers", "about", "is_free"),
    [
        (["target/?", "flash/A B"], {}, True),
        (["flash/A B"], {}, True),
        (["flash/A B", "target/A", "flash/A B"], {}, False),  # begun in mid-selection
        (["flash/A B", "stimulus/target"], {}, False),
        (["target/?", "flash/A ?"], {}, True),
        (["cue/?"], {}, False),
        (["target/?"], {"text": "WHY?"}, False),
        ([], {"text": " "}, True),
        ([], {"text": "A", "follow": True}, True),
    ],
)
def test_what_counts_as_free_text(lab, markers, about, is_free):
    header = {"model": "erp", "settings": {"paradigm": {"layout": [], **about}}}
    events = tuple(Event(time, Marker.parse(text)) for time, text in enumerate(markers))
    recording = replace(
        read_recording(lab.calibration("cvep").recording), events=events, run=header
    )
    assert holds_free_text(recording) == is_all_free_text(recording) == is_free


def test_a_question_mark_that_was_copied_is_no_free_text(data):
    recording = read_recording(data / "formats" / "eeg3_2.dat")
    assert "target/?" in recording.marker_counts() and not holds_free_text(recording)
    another = Event(recording.seconds, Marker("target", "?"))
    assert holds_free_text(replace(recording, events=(*recording.events, another)))


def test_flashes_of_our_other_paradigms_are_no_text(lab):
    events = (Event(0, Marker("flash", "left")),)
    recording = read_recording(lab.calibration("cvep").recording)
    assert not holds_free_text(replace(recording, events=events, run={"paradigm": "mouse"}))


def test_an_export_leaves_the_run_out_and_says_so(lab, bci, tmp_path):
    free = [free_run(lab, paradigm) for paradigm in SPELLERS]
    study = tmp_path / "study"
    folders = study_of(study, lab.calibration("cvep"), lab.feedback("cvep"), *free, free[2])
    for name in ("run.json", "result.json"):
        (folders[2] / name).unlink()
        (folders[-1] / name).unlink()
    recording = read_recording(free[2].recording)
    folders[-1].joinpath("recording.xdf").unlink()
    saved(folders[-1] / "recording.xdf", recording, recording.events)

    said = bci("export", study, "-o", tmp_path / "bids", with_notices=True)
    assert said.count("freely written text") == 5 and FLAG in said
    assert sorted(path.stem[-7:-4] for path in tmp_path.glob("bids/**/*.eeg")) == ["001", "002"]
    assert "wrote freely: 5." in (tmp_path / "bids" / "README").read_text()
    assert FLAG in bci("export", folders[4], "-o", tmp_path / "one", fails=True)
    bci("export", folders[4], "-o", tmp_path / "one", FLAG)
    assert "typed HELLO" in next(tmp_path.glob("one/**/*events.tsv")).read_text()


def test_an_analysis_leaves_the_run_out_and_says_so(lab, bci, tmp_path):
    free = free_run(lab, "speller").recording
    page = tmp_path / "page.html"
    assert "freely written" in bci("analyse", "auc-map", free, "-o", page, fails=True)
    files = (lab.calibration("erp").recording, free)
    assert FLAG in bci("analyse", "auc-map", *files, "-o", page, with_notices=True)
    assert "freely written text: 1." in page.read_text("utf-8")


@pytest.mark.parametrize(("name", "is_made"), [("Report", "*.html"), ("Export…", "*events.tsv")])
def test_the_consoles_box_holds_for_one_job(lab, qtbot, tmp_path, monkeypatch, name, is_made):
    study_of(tmp_path / "study", lab.calibration("cvep"), free_run(lab))
    preferences.remember("console", "root", str(tmp_path / "study"))
    state = ConsoleState()

    def at_once(job, *arguments, with_progress=False, **_):
        job(*arguments, **({"progress": lambda *_: None} if with_progress else {}))

    monkeypatch.setattr(state, "start_job", at_once)
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    page = ParticipantPage(state)
    qtbot.addWidget(page)
    button = next(b for b in page.findChildren(QPushButton) if b.text() == name)

    def n_with_text():
        button.click()
        return sum("HELLO" in path.read_text("utf-8") for path in tmp_path.rglob(is_made))

    try:
        assert n_with_text() == 0
        page.free_text.click()
        assert n_with_text() == 1
        assert n_with_text() == 1
    finally:
        state.shut_down()


def test_the_consoles_log_keeps_no_text(qapp):
    messages = Messages()
    for text in (
        'The text was not spoken. espeak could not say "a "zofia"" in the language "en". Do so.',
        'The text was not spoken. espeak made no sound of "hello". Do so.',
        "a/words/b.xdf has no markers like target/A, only end, result/typed HELLO, speech/HELLO.",
    ):
        messages.tell(logging.WARNING, text)
    log = (preferences.home() / "console.log").read_text("utf-8")
    assert not re.search("hello|zofia", log, re.IGNORECASE)
    assert log.count("Do so.") == 2 and "a/words/b.xdf has no markers" in log
