import json

import mne
import pytest

from bci_app.reports.analysis import ANALYSES
from bci_app.reports.page import Page
from tests.planted import CHANNELS, RATE, planted_run

GRID = ["n_folds=2", "rates_hz=64", "cutoffs_hz=15", "n_derivative=0,24"]
QUICK = {
    "moving-window": ["n_folds=2"],
    "rate-grid": GRID,
    "derivative-times": GRID,
    "centroids": ["n_sets=2"],
}


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    run = planted_run(blinks=True)
    path = tmp_path_factory.mktemp("planted") / "oddball_raw.fif"
    raw = mne.io.RawArray(
        run.samples.T * 1e-6, mne.create_info(CHANNELS, RATE, "eeg"), verbose="error"
    )
    raw.set_annotations(
        mne.Annotations([m.time for m in run.marks], 0, [str(m.marker) for m in run.marks])
    )
    raw.save(path, verbose="error")
    return path


@pytest.mark.parametrize("name", ["erp", "auc-map", "clustering", *QUICK])
def test_each_analysis_writes_a_page_that_stands_alone(bci, recording, tmp_path, name):
    files = [recording] * bool(ANALYSES[name].read_as)
    changes = [f"--set={word}" for word in QUICK.get(name, [])]
    found = json.loads(
        bci("analyse", name, *files, "-o", tmp_path / "page.html", "--json", *changes)
    )
    page = (tmp_path / "page.html").read_text("utf-8")
    assert found["analysis"] == name and found["simulated"] == (not files)
    assert page.count("<img") == page.count('<img src="data:image/png') > 0
    assert "<table>" in page and "://" not in page


def test_unnamed_channels_get_peaks_but_no_map(bci, recording, tmp_path):
    words = bci(
        "analyse",
        "erp",
        recording,
        "-o",
        tmp_path / "p.html",
        "--montage=a,b,c,d,e,$<f>$",
        "--set=channel=$<f>$",
    )
    assert "P300 at $<f>$: +" in words and "No blink removal" in words
    assert "no scalp maps" in (tmp_path / "p.html").read_text("utf-8")


def test_mistakes_are_explained_and_nothing_is_lost(bci, recording, tmp_path):
    page = tmp_path / "page.html"
    for words, cure in [
        (["nothing"], "The choices are erp"),
        (["erp"], "needs recordings"),
        (["centroids", recording], "Name no file"),
        (["erp", recording, "--set=channel=Oz"], "needs Oz"),
        (["erp", recording, "--set=n1_s=0.3,0.1"], "from 0 up to 1"),
        (["erp", recording, "--set=reject_uv=1", "--set=ica=false"], "Raise reject_uv"),
        (["erp", recording, "--map=stimulus/target=other"], "no targets"),
        (["rate-grid", recording, "--set=rates_hz=4000"], "from 30 to 128 Hz"),
    ]:
        assert cure in bci("analyse", *words, "-o", page, fails=True)
    assert not page.exists()
    page.write_text("mine")
    assert "--overwrite" in bci("analyse", "centroids", "-o", page, fails=True)
    assert "is an input" in bci(
        "analyse", "erp", recording, "-o", recording, "--overwrite", fails=True
    )
    assert page.read_text() == "mine"


def test_text_stays_text():
    page = Page("<b>")
    markup = '"><b>$\\x$'
    page.section(markup)
    page.text(markup)
    page.table([markup], [[markup, markup]])
    with page.figure(markup, 1) as figure:
        figure.suptitle(markup)
    assert "<b>" not in page.html() and page.html().count("&lt;b&gt;") == 9
