import dataclasses
import json
import re
import time

import imagecodecs
import numpy as np
import PIL.Image
import pytest
import tifffile

import tonescope
from tests.core.export.images import job_of, noise, volume, write_grid, write_series
from tonescope import Image, TonescopeError
from tonescope.data.image import Details, as_image
from tonescope.data.layout import Orientation
from tonescope.data.planes import PlaneIndex
from tonescope.display.style import Style
from tonescope.export import choices, export, remarks
from tonescope.export.outputs import SUFFIXES
from tonescope.pipeline.picture import picture


def on_screen(job, dtype=np.uint8, squared=False):
    pixels = picture(job.image, job.recipe, job.plane_index or PlaneIndex(), job.style, dtype=dtype).pixels
    pixels = pixels if pixels.ndim == 2 else pixels[..., :3]
    return job.layout.squared(pixels) if squared else job.layout.upright(job.layout.evened(pixels))


@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("style", [Style(), Style(colour_map="viridis", shade=True, invert=True, low=0.1)])
@pytest.mark.parametrize("plane_index", [PlaneIndex(0, 0, 1), PlaneIndex(0, 1, 2), PlaneIndex(0, 2, 3)])
def test_a_picture_equals_the_screen(tmp_path, suffix, depth, style, plane_index):
    job = job_of(
        volume((0, 1, 2, 6)),
        style=style,
        plane_index=plane_index,
        orientation=Orientation(1, True),
        depth=depth,
    )
    export(job, tmp_path / f"a{suffix}")
    wanted = on_screen(job, f"uint{depth}", squared=suffix == ".png" and job.crosses_slices)
    assert np.array_equal(imagecodecs.imread(tmp_path / f"a{suffix}"), wanted)


def test_a_grey_jpeg_is_within_one_level_but_for_a_rare_pixel(tmp_path):
    job = job_of(as_image(noise(256, 256)))
    export(job, tmp_path / "a.jpg")
    error = np.abs(imagecodecs.imread(tmp_path / "a.jpg").astype(int) - on_screen(job))
    assert error.max() <= 2 and (error > 1).mean() < 1e-4


def test_a_volume_gives_its_first_plane_upright_and_says_so(tmp_path):
    image = volume()
    result = tonescope.apply(image, "linear")
    tonescope.write(result, tmp_path / "a.png")
    assert np.abs(imagecodecs.imread(tmp_path / "a.png") - 255 * result.display[2, ::-1, ::-1]).max() <= 0.501
    pointed = dataclasses.replace(image, details=Details(first_slice=4))
    assert remarks(job_of(pointed), "a.png") == (
        "It holds one plane: z=4 of 5 slices.",
        "Its pixels are 3 times as tall as wide; most viewers draw them square.",
    )


def test_a_volume_gives_a_tiff_stack_with_its_spacing(tmp_path):
    result = tonescope.apply(volume(frames=(2,)), "linear")
    tonescope.write(result, tmp_path / "a.tif")
    back = tonescope.read(tmp_path / "a.tif")
    assert back.data.dtype == np.uint16 and back.spacing == pytest.approx((2, 1.5, 0.5))
    assert np.abs(back.data - 65535.0 * result.display[..., ::-1, ::-1]).max() <= 0.51


def test_coloured_gaps_in_one_slice_colour_the_whole_stack(tmp_path):
    values = noise(4, 5, 6)
    values[2, 0, 0] = np.nan
    tonescope.write(
        tonescope.apply(values, "linear"), tmp_path / "a.tif", depth=8, style={"gap_colour": "#ff0000"}
    )
    back = tifffile.imread(tmp_path / "a.tif")
    assert back.shape == (4, 5, 6, 3) and back[2, 0, 0].tolist() == [255, 0, 0]


def test_oblong_pixels_are_declared(tmp_path):
    export(job_of(volume(), plane_index=PlaneIndex(), orientation=Orientation(1)), tmp_path / "a.png")
    with PIL.Image.open(tmp_path / "a.png") as file:
        assert file.info["aspect"] == (3333, 10000)


@pytest.mark.parametrize(
    "shape", [(1, 1), (1, 9), (5, 6, 3), (1, 5, 6), (4, 5, 4), (2, 4, 5, 6), (2, 5, 6, 3)]
)
def test_arrays_keep_the_shape_of_the_input(tmp_path, shape):
    values = noise(*shape)
    values.flat[-1] = np.nan if values.size > 1 else 1
    result = tonescope.apply(values, "linear")
    for content in ("display", "values"):
        tonescope.write(result, tmp_path / "a.npy", content=content, overwrite=True)
        export(job_of(result.image, content=content), tmp_path / "b.npy", overwrite=True)
        for name in ("a.npy", "b.npy"):
            np.testing.assert_array_equal(np.load(tmp_path / name), getattr(result, content), strict=True)
    tonescope.write(result, tmp_path / "a.tif", depth=32)
    assert np.array_equal(tifffile.imread(tmp_path / "a.tif").squeeze(), result.display.squeeze())


def test_write_renders_nothing_again(tmp_path, monkeypatch):
    result = tonescope.apply(volume(), "linear")
    for name in ("render", "picture"):
        monkeypatch.delattr(f"tonescope.export.planes.{name}")
    for name in ("a.png", "a.tif", "a.npy", "a.nii"):
        tonescope.write(result, tmp_path / name)
    assert len(list(tmp_path.iterdir())) == 4


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "gif", "apng", "webp", "nii"])
def test_an_export_records_how_it_was_made(tmp_path, suffix):
    job = job_of(as_image(noise(8, 9)), style=Style(invert=True))
    export(job, tmp_path / f"a.{suffix}")
    content = (tmp_path / f"a.{suffix}").read_bytes()
    if suffix == "gif":
        with PIL.Image.open(tmp_path / "a.gif") as file:
            content = file.info["comment"]
    record, _ = json.JSONDecoder().raw_decode(content[content.index(b'{"software"') :].decode("latin-1"))
    assert (record["format"], record["processed"], record["version"]) == (1, True, tonescope.__version__)
    assert (record["operator"], record["parameters"]) == ("linear", job.recipe.settings)
    assert record["style"] == {"invert": True}


@pytest.mark.parametrize("suffix", ["gif", "png", "webp"])
@pytest.mark.parametrize("colour_map", ["grey", "viridis"])
def test_an_animation_steps_through_the_sequence(tmp_path, suffix, colour_map):
    results = tonescope.scale_sequence(noise(30, 40), [30, 10, 4])
    tonescope.write(results, tmp_path / f"a.{suffix}", style={"colour_map": colour_map})
    with PIL.Image.open(tmp_path / f"a.{suffix}") as file:
        assert file.n_frames == 3
        for index, result in enumerate(results):
            file.seek(index)
            shown = picture(result.image, result.recipe, PlaneIndex(), Style(colour_map=colour_map)).pixels
            assert (np.asarray(file.convert("RGB")) == np.atleast_3d(shown)[..., :3]).all()


def test_unrelated_results_are_no_sequence(tmp_path):
    image = as_image(noise(30, 40))
    with pytest.raises(TonescopeError, match="one call of scale_sequence"):
        tonescope.write([tonescope.apply(image, "phase", gain=gain) for gain in (1, 2)], tmp_path / "a.tif")


def test_a_side_too_long_for_the_format_is_refused(tmp_path):
    with pytest.raises(TonescopeError, match="JPEG ends at 65500"):
        export(job_of(Image(noise(1, 70_000))), tmp_path / "a.jpg")


@pytest.mark.parametrize("source", ["colour", "frames", "grid", "series"])
def test_every_choice_can_be_written(tmp_path, source):
    image = {
        "colour": lambda: as_image(noise(2, 12, 13, 3)),
        "frames": lambda: volume(frames=(2,)),
        "grid": lambda: tonescope.read(write_grid(tmp_path / "in.tif")),
        "series": lambda: tonescope.read(write_series(tmp_path / "in")),
    }[source]()
    base = job_of(image, "phase", wavelengths=(8.0, 4.0))
    for number, choice in enumerate(choices(image, base.recipe)):
        for depth in choice.depths:
            for plane_index in [None] * choice.whole + [PlaneIndex()] * choice.single:
                path = tmp_path / f"{number}-{depth}-{plane_index is None}{choice.suffix}"
                job = dataclasses.replace(base, plane_index=plane_index, depth=depth, content=choice.content)
                export(job, path)
                assert path.exists() and not any("one plane" in remark for remark in remarks(job, path))


@pytest.mark.parametrize("suffix", [suffix for suffix in SUFFIXES if suffix != ".dcm"])
def test_equal_exports_are_equal_files(tmp_path, monkeypatch, suffix):
    grid = tonescope.read(write_grid(tmp_path / "grid.tif"))
    for image in (volume(), grid) if suffix == ".tif" else (volume(),):
        for name, now in (("a", 1e9), ("b", 2e9)):
            monkeypatch.setattr(time, "time", lambda now=now: now)
            export(job_of(image), tmp_path / f"{name}{suffix}", overwrite=True)
        assert (tmp_path / f"a{suffix}").read_bytes() == (tmp_path / f"b{suffix}").read_bytes()


def test_stacks_that_differ_in_one_sample_have_different_uuids(tmp_path):
    values, found = noise(4, 5, 6), set()
    for last in (90, 110):
        values[-1, -1, -1] = last
        tonescope.write(
            tonescope.apply(values.copy(), "linear", window=200, level=100),
            tmp_path / "a.tif",
            overwrite=True,
        )
        found.add(re.search(r'UUID="urn:uuid:(.{14}5.{21})"', tifffile.tiffcomment(tmp_path / "a.tif"))[1])
    assert len(found) == 2


@pytest.mark.parametrize("suffix", [".gif", ".webp"])
def test_an_animation_reads_back(tmp_path, suffix):
    result = tonescope.apply(noise(4, 5, 6), "linear")
    tonescope.write(result, tmp_path / f"a{suffix}")
    back = tonescope.read(tmp_path / f"a{suffix}")
    assert np.abs(back.data - 255 * result.display).max() <= 0.501
    assert (back.has_frames, back.details.frame_rate) == (True, 10)
