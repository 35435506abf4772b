"""British and American spellings mean the same."""

import numpy as np
import pytest

import tonescope
from tonescope import samples

GRID = samples.survey((20, 24))


def test_the_operator_has_both_spellings_and_records_one(tmp_path):
    (tmp_path / "a.toml").write_text('format = 1\noperator = "equalise"\n')
    assert tonescope.apply(GRID, "equalise").operator == "equalize"
    assert tonescope.apply(GRID, "equalize", preset=tmp_path / "a.toml").operator == "equalize"


@pytest.mark.parametrize(
    ("british", "american"),
    [
        ({"style": {"equalise": True}}, {"style": {"equalize": True}}),
        ({"style": {"colour_map": "heat"}}, {"style": {"color_map": "heat"}}),
        ({"style": {"colour_map": "grey"}}, {"style": {"color_map": "gray"}}),
        ({"style": {"gap_colour": "#ff0000"}}, {"style": {"gap_color": "#ff0000"}}),
        ({"content": "coloured"}, {"content": "colored"}),
    ],
)
def test_both_spellings_write_the_same_file(tmp_path, british, american):
    result = tonescope.apply(GRID, "linear")
    tonescope.write(result, tmp_path / "british.tif", **british)
    tonescope.write(result, tmp_path / "american.tif", **american)
    assert (tmp_path / "british.tif").read_bytes() == (tmp_path / "american.tif").read_bytes()


def test_an_image_has_color():
    assert tonescope.apply(np.ones((2, 2, 3), np.uint8), "linear").image.color and not GRID.color
