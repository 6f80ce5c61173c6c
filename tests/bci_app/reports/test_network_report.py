"""Network efficiency in the reports of a run and of a group."""

import re

from bci_app.live.run import RunRequest, perform
from bci_app.live.screen import NoScreen
from bci_app.reports.report import write_report
from tests.simulated import SOURCES


def fly(root, person, **values):
    values = {**SOURCES, "n_blocks": 3, "block_s": 12, "person": person, **values}
    request = RunRequest(
        "flight",
        ["sim"],
        f"p{person}",
        root,
        values=values,
        seed=len(list(root.rglob("*.xdf"))),
        unpaced=True,
    )
    return perform(request, NoScreen()).recording


def page_of(path, tmp_path):
    return re.sub(
        r"base64,[^\"]+",
        "",
        write_report(path, tmp_path / "page.html", overwrite=True).read_text("utf-8"),
    )


def test_a_run_shows_efficiency_by_state(tmp_path):
    page = page_of(fly(tmp_path, 1), tmp_path)
    assert "between 24 parcels" in page and re.search(r"Local, alpha(\D+0\.\d{3}){3}", page)
    assert "need 3 or more people, and only p1 has" in page_of(tmp_path, tmp_path)


def test_a_study_tests_workload_and_interface(tmp_path):
    for person in (1, 2, 3):
        for interface in ("screen", "vr"):
            fly(tmp_path, person, interface=interface)
    fly(tmp_path, 4)
    fly(tmp_path, 5, montage="dry6", source_space=False)
    page = page_of(tmp_path, tmp_path)
    assert "The mean of 3 people" in page and "Interaction" in page and page.count("F = ") == 30
    assert re.search("Left out for lacking .*: p4", page) and re.search(
        "Left out: p5.*needs 12 good channels", page
    )
