from pathlib import Path

import pytest

import tonescope
from tests.core.export.images import noise
from tonescope import TonescopeError, samples
from tonescope.data.image import as_image
from tonescope.operators.framework.registry import NAMES
from tonescope.pipeline import presets
from tonescope.pipeline.settings import OperatorRequest, resolve

FORMAT_1 = Path(__file__).parent / "fixtures" / "preset_format_1.toml"
IMAGE = as_image(noise(20, 24))


def test_a_file_of_format_1_supplies_operator_and_settings():
    recipe = resolve(IMAGE, OperatorRequest(None, str(FORMAT_1), {"sigma": "0.2"}))
    assert (recipe.name, recipe["sigma"], recipe["input_range"]) == ("pyramid", 0.2, (-100, 900))
    assert recipe["alpha"] == 2.5
    with pytest.raises(TonescopeError, match="is for pyramid, not for phase"):
        resolve(IMAGE, OperatorRequest("phase", FORMAT_1))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "a.toml").write_text("# Schädel\n" + FORMAT_1.read_text(), encoding, newline="\r\n")
    assert presets.read_preset(tmp_path / "a.toml").settings == presets.read_preset(FORMAT_1).settings


@pytest.mark.parametrize("operator", NAMES)
def test_a_saved_preset_gives_the_same_recipe_on_other_data(operator):
    recipe = resolve(IMAGE, OperatorRequest(operator))
    presets.save_preset("胸部 v1.2", recipe)
    assert presets.user_presets(operator) == ("胸部 v1.2",)
    assert set(presets.preset_names(operator)) - {"paper"} <= presets.presets(IMAGE, operator).keys()
    assert resolve(as_image(noise(9, 9) * 50), OperatorRequest(None, "胸部 v1.2")) == recipe


def test_a_preset_is_replaced_only_when_asked_and_can_be_deleted(private_settings):
    recipe = tonescope.apply(IMAGE, "linear").recipe
    assert presets.save_preset("mine", recipe).is_relative_to(private_settings)
    with pytest.raises(TonescopeError, match="exists"):
        presets.save_preset("mine", recipe)
    presets.save_preset("mine", recipe.changed(level=7), overwrite=True)
    assert tonescope.apply(IMAGE, "linear", preset="mine").parameters["level"] == 7
    presets.delete_preset("mine", "linear")
    with pytest.raises(TonescopeError, match="linear has no preset 'mine'"):
        tonescope.apply(IMAGE, "linear", preset="mine")


@pytest.mark.parametrize(
    "name", ["", " ", "../up", "a/b", "a:b", "NUL", ".hidden", "Paper", "Chest", "a\nb", "x" * 99]
)
def test_a_bad_name_is_refused(name, private_settings):
    with pytest.raises(TonescopeError, match="preset"):
        presets.save_preset(name, resolve(IMAGE, OperatorRequest("pyramid")))
    assert not list(private_settings.iterdir())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"format = 2\nnew = 1", "format 2, from a newer Tonescope"),
        (b"", "needs format = 1"),
        (b"format = 1\noperator = 'sharpen'", "no operator 'sharpen'"),
        (b"format = 1\noperator = 'linear'\nwindow = 3", "'window' stands outside"),
        (b"format = 1\noperator = 'linear'\n[parameters]\nwindow = nan", "window must be"),
        (b"format = 1\noperator = 'linear'\n[parameters]\nwidth = 3", "no parameter 'width'"),
        (b"\x89PNG", "not TOML"),
        pytest.param(b"a = " + b"[" * 5000, "not TOML", id="nested"),
    ],
)
def test_a_bad_file_is_refused_by_name_and_hides_no_other(private_settings, content, cause):
    path = private_settings / "presets" / "linear" / "bad.toml"
    path.parent.mkdir(parents=True)
    path.write_bytes(content)
    with pytest.raises(TonescopeError, match=rf"bad\.toml: .*{cause}"):
        resolve(IMAGE, OperatorRequest("linear", "bad"))
    assert list(presets.presets(IMAGE, "linear")) == ["automatic", "full range"]


def test_an_empty_preset_is_no_preset():
    ct = samples.ct((4, 48, 48))
    recipes = [resolve(ct, OperatorRequest("pyramid", preset)) for preset in (None, "")]
    assert recipes[0] == recipes[1] and recipes[0].preset == recipes[1].preset != ""


def test_a_partial_preset_file_gets_no_suggested_preset_under_it(tmp_path):
    ct = samples.ct((4, 48, 48))
    (tmp_path / "a.toml").write_text('format = 1\noperator = "pyramid"\n[parameters]\nalpha = 2\n')
    request = OperatorRequest(preset=tmp_path / "a.toml").checked()
    (tmp_path / "a.toml").unlink()  # A checked request needs its file no more.
    assert resolve(ct, request)["knots"] != resolve(ct, OperatorRequest(parameters={"alpha": 2}))["knots"]
