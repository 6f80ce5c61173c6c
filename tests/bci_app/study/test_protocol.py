import json
import shutil

import pytest

from bci_app.live.protocol import Progress, examples, load_protocol
from bci_app.live.run import RunRequest, perform
from bci_app.live.screen import NoScreen
from bci_app.study.catalogue import models_in, runs_in
from bci_app.study.protocol_draft import Draft
from drivers.errors import UserError
from paradigms import PARADIGMS
from tests.paradigms.fake_loop import FakeLoop
from tests.paths import STORED

SHORT = STORED / "protocol-1.toml"
SOURCE_SETTINGS = {"montage": "dry6", "rate_hz": 125}
BREAKS = (
    '[[step]]\nrun = "break"\nsettings.break_s = 1\n[[step]]\nrun = "break"\nsettings.break_s = 2\n'
)
TRAINED = (
    '[[step]]\nid = "c"\nrun = "cue"\n[[step]]\nid = "m"\ntrain = "csp"\non = ["c"]\n[[step]]\n'
)


def written(folder, text):
    (folder / "p.toml").write_text(text)
    return load_protocol(folder / "p.toml")


def base(root):
    return RunRequest("", ["sim"], "s", root, values=SOURCE_SETTINGS, unpaced=True, seed=1)


def do_step(progress, root):
    progress.finish(perform(progress.work(base(root)), NoScreen()).folder)


def test_a_moved_session_resumes_on_another_day_after_a_crash(bci, tmp_path):
    progress = Progress(load_protocol(SHORT), tmp_path / "a", "s", "20200101")
    do_step(progress, tmp_path / "a")
    root = (tmp_path / "a").rename(tmp_path / "b")
    words = (
        "protocol",
        SHORT,
        "--source",
        "sim",
        "--participant",
        "s",
        "--root",
        root,
        "--unpaced",
    )
    output = bci(*words, "--montage", "dry6", "--rate", 125)
    assert (
        "Resuming the session 20200101" in output
        and "Step 1 " not in output
        and "4 of 4: Steer" in output
    )
    runs = runs_in(root)
    assert [(run.session, run.paradigm) for run in runs] == [
        ("20200101", p) for p in ("cursor", "break", "cursor")
    ]
    assert runs[2].about["model"] == "csp" and len(models_in(root)) == 1
    assert "has finished" in bci(*words, "--session", "20200101", fails=True)


def test_stored_progress_resumes_by_name_only_as_it_is_old(tmp_path):
    root = shutil.copytree(STORED / "progress-1", tmp_path / "study")
    assert Progress(load_protocol(SHORT), root, "s", "1").next == 1
    assert Progress(load_protocol(SHORT), root, "s").next == 0
    with pytest.raises(UserError, match="which step 1 made, is gone"):
        Progress(load_protocol(SHORT), root, "s", "1").work(base(root))


def test_a_changed_file_is_noticed(tmp_path, caplog):
    do_step(Progress(written(tmp_path, BREAKS), tmp_path, "s"), tmp_path)
    assert (
        Progress(written(tmp_path, BREAKS + "# a comment"), tmp_path, "s").next == 1
        and "has changed" not in caplog.text
    )
    assert (
        Progress(written(tmp_path, BREAKS.replace("2", "3")), tmp_path, "s").next == 1
        and "has changed" in caplog.text
    )
    with pytest.raises(UserError, match=r"Step 1 .* has changed"):
        Progress(written(tmp_path, BREAKS.replace("1", "3")), tmp_path, "s")


def test_a_step_is_finished_once_and_has_its_own_seed(tmp_path):
    one, other = (Progress(written(tmp_path, BREAKS), tmp_path, "s") for _ in range(2))
    first = other.work(base(tmp_path))
    do_step(one, tmp_path)
    with pytest.raises(UserError, match="done already"):
        other.finish(runs_in(tmp_path)[0].folder)
    assert one.next == 1 and one.work(base(tmp_path)).seed != first.seed
    assert json.loads(next(tmp_path.rglob("step-001.json")).read_text())["made"] == "run-001_break"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no [[step]]"),
        ("format = 2", "newest known"),
        ("step = 3", "step is wrong"),
        (TRAINED + 'rum = "cue"', 'step 3: There is no key "rum"'),
        (TRAINED + 'run = "cue"\ntrain = "csp"', "either run"),
        (TRAINED + 'run = "nothing"', "no paradigm"),
        (TRAINED + 'run = "cue"\nid = "c"', "already"),
        (TRAINED + 'run = "cue"\nsettings.n_trial = 3', "Did you mean n_trials"),
        (TRAINED + 'run = "cue"\nsettings.n_trials = 0', "cannot be 0"),
        (TRAINED + 'run = "cue"\nmodel = "c"', "No earlier training"),
        (TRAINED + 'run = "speller"\nmodel = "m"', "cannot run on a csp model"),
        (TRAINED + 'run = "break"\nmodel = "m"', "takes no model"),
        (TRAINED + 'train = "csp"\non = ["m"]', "No earlier run"),
        (TRAINED + 'train = "erp"\non = ["c"]', "cannot be trained"),
        (TRAINED + 'run = "questionnaire"\nsettings.questions = ["a", "a"]', "each different"),
    ],
)
def test_mistakes_are_found_at_load(tmp_path, text, words):
    with pytest.raises(UserError) as error:
        written(tmp_path, text)
    assert words in str(error.value)


def test_the_examples_load():
    protocols = [load_protocol(path) for path in examples().values()]
    assert len({p.name for p in protocols}) >= 5 and all(
        p.description and len(p.steps) > 1 for p in protocols
    )


def test_a_questionnaire_keeps_its_answers():
    paradigm = PARADIGMS["questionnaire"]
    stage = FakeLoop(
        paradigm.calibration, paradigm.settings(intro_s=0, questions=("Tired?", "Bored?"))
    )
    for key in ("7", "return", "space"):
        stage.play(0.5)
        stage.player.press(key, stage.time)
    stage.play(1)
    assert stage.context.results["questionnaire"] == {"Tired?": 7, "Bored?": None}
    assert (
        stage.markers == ["result/Tired? 7"]
        and stage.context.summary == "1 of 2 questions answered"
    )


UNFIT = """
[[step]]
id = "c"
run = "cue"
settings = { n_trials = 20, cue_s = 2, rest_s = [0.2, 0.3], intro_s = 1 }
[[step]]
id = "m"
train = "csp"
on = ["c"]
%s
[[step]]
run = "cursor"
model = "m"
settings = { n_trials = 1, intro_s = 1 }
"""


@pytest.mark.parametrize("goes_on_by", ["step", "flag"])
def test_it_stops_at_an_unfit_model_until_told_to_go_on(bci, tmp_path, monkeypatch, goes_on_by):
    monkeypatch.setattr("secrets.randbits", lambda bits: 1)
    written(tmp_path, UNFIT % "")
    words = ["protocol", tmp_path / "p.toml", "--source=sim", "--participant=s", "--unpaced"]
    words += ["--root", tmp_path, "--montage=dry6", "--rate=125", "--set=skill=0"]
    for _ in ("at first", "when resumed"):
        assert "step 2 is not fit" in bci(*words, fails=True)
        assert len(runs_in(tmp_path / "sub-s")) == 1
    if goes_on_by == "step":
        written(tmp_path, UNFIT % "go_on_if_unfit = true")
        assert Draft.of_file(tmp_path / "p.toml").steps[1].go_on_if_unfit
    assert "has finished" in bci(*words, *["--go-on-if-unfit"] * (goes_on_by == "flag"))
