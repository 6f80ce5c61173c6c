import json

import pyxdf

from bci_app.live.loop.scene_track import SceneEncoder, SceneTrack
from drivers.files.reading import read_recording
from drivers.files.xdf import chunks as xdf_format
from drivers.files.xdf.run import RunFile
from paradigms.stage.shapes import Box, Disc, Picture, Polygon, Text
from tests.paths import STORED

STORED_SCENES = json.loads((STORED / "scenes-1.json").read_text("utf-8"))


def test_every_scene_is_found_again_in_any_order():
    scenes = [(Text("<b>é\n"), *[Disc(i / 100, 0, 0.1)] * (i % 3))[: i % 7] for i in range(100)]
    encoder = SceneEncoder()
    for i, scene in enumerate(scenes):
        encoder.add(i / 10, scene)
    track = SceneTrack(encoder.take(99))
    assert [track.at(i / 10 + 0.01) for i in reversed(range(100))] == scenes[::-1]
    assert track.at(-1) == ()


def test_a_picture_is_stored_once_and_a_still_scene_costs_nothing():
    encoder = SceneEncoder()
    picture = Picture(0, 0, 1, 1, 640, bytes(640 * 480 * 3))
    for second in range(100):
        encoder.add(second, (picture, Text(str(min(second // 10, 2)))))
    assert [kind for _, (kind, _) in encoder.take(200)] == ["picture/0", *["scenes/1"] * 3]


def test_format_1_is_read():
    track = SceneTrack(STORED_SCENES)
    assert track.at(1.2) == (Text("A", bold=True), Box(0, 0, 1, 0.5))
    *shapes, picture = track.at(60)
    assert shapes == [Text("A", bold=True), Disc(0.25, 0, 0.1), Polygon(((0, 0), (1, 0), (0, 1)))]
    assert picture.columns == 2 and abs(picture.rgb[0] - 200) < 5


def test_damage_is_said_and_stays_local():
    track = SceneTrack([(0.0, ("scenes/1", "AAAA")), *STORED_SCENES])
    assert "cannot be read" in track.at(0.5)[1].text
    assert track.at(1.2)[0].text == "A"


def test_a_run_records_its_screen_in_step_with_its_markers(lab):
    path = lab.calibration("erp").recording
    track = SceneTrack(RunFile(path, {}).rows(xdf_format.SCENES))
    flashes = [event for event in read_recording(path).events if event.marker.kind == "flash"]
    assert flashes and all(track.at(f.time - 0.002) != track.at(f.time + 0.002) for f in flashes)
    assert xdf_format.SCENES in [stream["info"]["name"][0] for stream in pyxdf.load_xdf(path)[0]]


def test_the_signal_is_recorded_even_if_the_screen_cannot_be(lab, monkeypatch):
    monkeypatch.setattr(SceneEncoder, "add", lambda *_: 1 / 0)
    run = lab.run("cursor", {"n_trials": 2, "intro_s": 1, "montage": "dry6"})
    assert (
        run.content["ending"] == "completed"
        and read_recording(run.recording).seconds == run.content["seconds"]
    )
