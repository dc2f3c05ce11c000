import numpy as np
import pytest

from hpcinv.formats import cells
from hpcinv.formats.cells import plain_numbers


@pytest.mark.parametrize("style", ["{!r}", "{:.6e}", "{:.25e}", "{:.4f}"])
def test_numbers_are_those_of_float_to_the_last_bit(style, monkeypatch):
    monkeypatch.setattr(cells, "_LINES_AT_ONCE", 700)
    random = np.random.default_rng(0)
    numbers = random.normal(size=2000) * 10.0 ** random.integers(-40, 40, 2000)
    words = [*map(style.format, numbers.tolist()), "-0", "4.9e-324", "9007199254740993", "inf"]
    values = plain_numbers([f'"A {word}' for word in words], " ", 2, [1])
    assert values.tobytes() == np.array([float(word) for word in words]).tobytes()


@pytest.mark.parametrize(
    "text",
    ["1,True/2,False", "1,2/3", "1,2/3,4,5", "1,2,3/4,5,6", "1,2/3,", "1,2/3,NA", '1,2/3,"4"', "1,2/3,1_0"],
)
def test_pandas_is_left_nothing_to_guess(text):
    assert plain_numbers(text.split("/"), ",", 2, [0, 1]) is None


def test_a_row_that_lacks_its_last_word_is_not_padded():
    assert plain_numbers(["1 2 A", "3 4"], " ", 3, [0, 1]) is None


def test_any_space_parts_cells_and_any_spelling_of_nan_is_read():
    values = plain_numbers(["1\xa02", "+nan\t4", " 5  NAN "], " ", 2, [0, 1])
    np.testing.assert_array_equal(values, [[1, 2], [np.nan, 4], [5, np.nan]])
