"""Reads a real window's frames back from the X server, and compares them with the recording."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from PyQt5.QtGui import QImage, QPainter

from bci_app.gui.painting import changes, paint, paint_over
from drivers.files.reading import read_recording
from drivers.flicker_markers import parse_codes, parse_stall
from paradigms.spelling.flicker.keys import FlickerBoard
from paradigms.spelling.layout import MATRIX, Layout
from paradigms.stage.shapes import Text
from tests.paths import ROOT

LATE_FRAME = 40

# The frames are paced by a virtual clock, so that the only late one is the one that is meant.
CAPTURE = f"""
import json, sys
from pathlib import Path
from bci_app.gui.application import application
app = application()
from bci_app.gui.participant import ParticipantWindow
from bci_app.live.run import RunRequest, perform
from bci_app.study.participant_choices import confirm_flicker
from paradigms.spelling.layout import MATRIX
from paradigms.spelling.layout import Layout
from paradigms.spelling.flicker.keys import FlickerBoard

keys = FlickerBoard(Layout.parse(MATRIX)).keys
spots = {{s: (683 + 384 * (k.x - 0.45 * k.width), 384 - 384 * k.y) for s, k in keys.items()}}
frames = []

class Filmed(ParticipantWindow):
    def play(self, player, clock, wait):
        while (scene := player.frame()) is not None:
            if scene != player.scene:
                wait(2 / 60 * (len(frames) == {LATE_FRAME}))
                assert self._present(scene, refresh=False)
                image = self._screen.grabWindow(self._surface.winId()).toImage()
                greys = {{s: image.pixelColor(int(x), int(y)).red() for s, (x, y) in spots.items()}}
                frames.append((clock.now(), greys))
            player.shown(clock.now())
            wait(1 / 60)

window = Filmed()
values = dict(text="A", intro_s=0, ready_s=0.5, flicker_s=1.0, montage="Oz,Pz")
request = RunRequest("cvep", ["sim"], "p", Path(sys.argv[1]), values=values, unpaced=True)
confirm_flicker(request.root, "p")
result = perform(request, window)
window.copy("DEAR ANNA")
print(json.dumps([str(result.recording), frames, app.clipboard().text()]))
window.close()
"""


def test_captured_frames_show_exactly_the_recorded_codes(xvfb, tmp_path):
    line = [sys.executable, "-c", CAPTURE, tmp_path]
    run = subprocess.run(line, cwd=ROOT, env=os.environ | xvfb, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    path, frames, clipboard = json.loads(run.stdout)
    events = {event.marker.kind: event for event in read_recording(tmp_path / path).events}
    codes = parse_codes(events["codes"].marker)
    stall = parse_stall(events["stall"].marker)

    seconds = np.array([time for time, _ in frames]) - events["codes"].time
    positions = np.round(seconds * codes.bit_rate).astype(int)
    greys = np.array([[frame[symbol] for _, frame in frames] for symbol in codes.symbols])
    assert greys.shape == (36, 58) and len(np.unique(greys)) == 2 and greys.max() == 255
    is_stalled = (seconds > stall.start_s) & (seconds < stall.stop_s - 0.001)
    assert np.flatnonzero(is_stalled).tolist() == [LATE_FRAME]
    assert np.array_equal(greys[:, ~is_stalled] == 255, codes.shown(positions[~is_stalled]))
    assert clipboard == "DEAR ANNA"


def image_of(scene):
    image = QImage(801, 601, QImage.Format_RGB32)
    with QPainter(image) as painter:
        paint(painter, scene, 801, 601)
    return image


@pytest.mark.parametrize("textured", [False, True])
def test_painting_only_the_changed_keys_gives_the_same_pixels(qapp, textured):
    board = FlickerBoard(Layout.parse(MATRIX), textured=textured)
    bits = np.random.default_rng(0).integers(2, size=(2, 36)).astype(float)
    old, new = (board.flickering(list(board.symbols), shares) for shares in bits)
    shapes, _ = changes(old, new, 801, 601)
    image = image_of(old)
    with QPainter(image) as painter:
        paint_over(painter, shapes, 801, 601)
    assert len(shapes) == 2 * np.sum(bits[0] != bits[1]) and image == image_of(new)
    across = (Text("ACROSS SEVERAL KEYS", y=0.5),)
    assert changes(old + across, new + across, 801, 601) is None


@pytest.mark.parametrize("density", [1, 1.25, 2])
@pytest.mark.parametrize("textured", [False, True])
def test_a_whole_frame_leaves_nothing_of_the_one_before(qapp, density, textured):
    board = FlickerBoard(Layout.parse(MATRIX), textured=textured)
    scene = board.flickering(list(board.symbols), np.arange(36.0) % 2)
    images = [QImage(int(804 * density), int(604 * density), QImage.Format_RGB32) for _ in "ab"]
    for image, before in zip(images, (0xFFFF0000, 0xFF00FF00), strict=True):
        image.setDevicePixelRatio(density)
        image.fill(before)
        with QPainter(image) as painter:
            paint(painter, scene, 804, 604)
    assert images[0] == images[1]
