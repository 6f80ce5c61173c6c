import pytest

from scripts.endure.fuzzing import fuzz, targets


@pytest.mark.parametrize("parser", targets())
def test_damaged_input_is_read_or_refused_clearly(parser, tmp_path):
    assert fuzz(parser, 40, tmp_path).keys() <= {"read", "refused"}
