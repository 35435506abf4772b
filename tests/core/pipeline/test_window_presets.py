"""A saved window names its quantity."""

import numpy as np
import pytest

import tonescope
from tonescope import TonescopeError
from tonescope.data.image import Details, Image, Kind
from tonescope.data.suv import Suv
from tonescope.pipeline.presets import presets, read_preset, save_preset
from tonescope.pipeline.settings import OperatorRequest, resolve


def image(kind, unit=None, suv=None):
    return Image(np.arange(16.0).reshape(4, 4), kind=kind, unit=unit, details=Details(suv=suv))


IMAGES = {
    "CT": image(Kind.CT, "HU"),
    "MR": image(Kind.MR),
    "grid": image(Kind.GRID, "nT"),
    "PET": image(Kind.SCAN, "Bq/ml", Suv(4e-4)),
    "PET in SUV": image(Kind.SCAN, "g/ml", Suv(1)),
    "PET by lean mass": image(Kind.SCAN, "g/ml", Suv(1, "SUVlbm")),
    "PET without SUV": image(Kind.SCAN, "Bq/ml"),
}


def save(name, on):
    recipe = resolve(IMAGES[on], OperatorRequest("linear", None, {"window": 10000, "level": 5000}))
    return save_preset(name, recipe, image=IMAGES[on])


@pytest.mark.parametrize(
    ("on", "widths"),
    [
        ("CT", {"CT": 10000}),
        ("MR", {"MR": 10000}),
        ("PET", {"PET": 10000, "PET in SUV": 4}),
        ("PET without SUV", {"PET": 10000, "PET without SUV": 10000}),
    ],
)
def test_a_window_is_offered_only_for_its_quantity(on, widths):
    save("mine", on)
    offered = {name: presets(each, "linear").get("mine") for name, each in IMAGES.items()}
    assert {name: found["window"] for name, found in offered.items() if found} == pytest.approx(widths)


def test_a_window_for_another_quantity_is_refused_by_name_and_as_a_file():
    for preset in ("mine", save("mine", "CT")):
        with pytest.raises(TonescopeError, match="is a window for HU, not for this image"):
            tonescope.apply(IMAGES["MR"], "linear", preset=preset)


@pytest.mark.parametrize("name", ["Lung", "suv 0-5", "automatic"])
def test_a_standard_window_s_name_is_not_free(name):
    with pytest.raises(TonescopeError, match="built-in"):
        save(name, "CT")


def test_the_standard_suv_windows_need_suv_by_body_weight():
    assert [name for name, each in IMAGES.items() if "SUV 0-5" in presets(each, "linear")] == [
        "PET",
        "PET in SUV",
    ]


@pytest.mark.parametrize("lines", ['operator = "linear"\nquantity = 3', 'operator = "log"\nquantity = "HU"'])
def test_a_quantity_is_text_and_belongs_to_a_window(tmp_path, lines):
    (tmp_path / "a.toml").write_text(f"format = 1\n{lines}\n")
    with pytest.raises(TonescopeError, match="quantity must be text"):
        read_preset(tmp_path / "a.toml")
