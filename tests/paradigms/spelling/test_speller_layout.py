from itertools import chain, combinations

import pytest

from calibration.language.symbols import word_slots
from drivers.errors import UserError
from paradigms.spelling.following import layout_of
from paradigms.spelling.layout import MATRIX, Layout
from paradigms.stage.flicker import flash_frames

USUAL = Layout.parse(MATRIX)
WITH_WORDS = USUAL.extended([*word_slots(5), "<"])


@pytest.mark.parametrize("scattered", [False, True])
@pytest.mark.parametrize(
    "layout", [USUAL, WITH_WORDS, Layout.parse(["AB", "CD"]), Layout.parse(["ABCDE", "FG", "HIJ"])]
)
def test_two_groups_single_out_each_symbol(layout, scattered):
    families = layout.families(scattered)
    for family in families:
        assert sorted(symbol for group in family for symbol in group) == sorted(layout.cells)
    assert all(len(set(a) & set(b)) <= 1 for a in families[0] for b in families[1])


@pytest.mark.parametrize(("layout", "distance"), [(USUAL, max), (WITH_WORDS, sum)])
def test_scattered_groups_hold_no_neighbours(layout, distance):
    for group in chain(*layout.families(True)):
        for (r1, c1), (r2, c2) in combinations([layout.cells[symbol] for symbol in group], 2):
            assert distance([abs(r1 - r2), abs(c1 - c2)]) > 1


def test_a_foreign_layout_is_recovered_from_its_flashes():
    foreign = Layout.parse(["ABCD", "EFGH", "?!12"])
    rows, columns = foreign.families(False)
    assert layout_of(columns[::-1] + rows[::-1], USUAL) == foreign


def test_flashes_last_whole_frames():
    assert flash_frames(0.06, 0.11, 1 / 60) == (4, 3)
    assert flash_frames(0.06, 0.11, 1 / 144) == (9, 7)
    with pytest.raises(UserError, match="cannot show 5 ms"):
        flash_frames(0.005, 0.11, 1 / 60)
    with pytest.raises(UserError, match="no dark frame"):
        flash_frames(0.1, 0.105, 1 / 60)
