import dataclasses
import json

import numpy as np
import PIL.Image
import pydicom
import pytest
import rasterio

import tonescope
from tests.core.data.placed_images import affine, grid, scan
from tests.core.formats.medical.dicom_files import write_slice
from tonescope.data.planes import PlaneIndex
from tonescope.display.colour_maps import colour_map
from tonescope.display.style import Style
from tonescope.errors import TonescopeError
from tonescope.export import ExportJob, export, remarks, snippets
from tonescope.pipeline.fusion import FusionLayer, fuse, style_under
from tonescope.pipeline.picture import picture
from tonescope.pipeline.settings import OperatorRequest, resolve

HILLS = np.sin(np.arange(12) / 2)[:, None] * np.cos(np.arange(16) / 2)
PLAIN = Style()
WHO = {"PatientID": "A1", "FrameOfReferenceUID": "1.2.3"}


def job_of(base, second, style=PLAIN, **settings):
    layer = FusionLayer(
        image=second, **{"low": 0, "high": 10, "colour_map": "heat", "opacity": 0.5} | settings
    )
    return ExportJob(base, resolve(base, OperatorRequest("linear")), style, fusion=layer)


def shown(job):
    """The first picture alone, and the fused pixels."""
    made = picture(job.image, job.recipe, PlaneIndex(), style_under(job.fusion, job.style))
    return made, fuse(made, job.fusion, job.image, PlaneIndex()).pixels[..., :3].astype(int)


def survey(data, **fields):
    return grid(data, 500_000, 4e6, 100, "EPSG:32613", **fields)


def series(folder, value, **elements):
    folder.mkdir()
    for z in range(2):
        write_slice(folder / f"{z}.dcm", value, (0, 0, z), InstanceNumber=z + 1, RescaleSlope=0.5, **elements)
    return tonescope.read(folder)


def test_uptake_is_mixed_in_and_no_uptake_leaves_the_first_image():
    uptake = np.zeros((1, 1, 6))
    uptake[0, 0, :4] = 0, 1, 4, 99
    base = scan((1, 1, 8))
    made, fused = shown(job_of(base, scan(uptake.shape, data=uptake), Style(colour_map="viridis")))
    greys, heat = made.pixels[0, :, None].astype(float), colour_map("heat")
    alpha = np.array([0, 0.25, 0.5, 0.5, 0, 0, 0, 0])[:, None]
    expected = greys * (1 - alpha) + heat[[0, 26, 102, 255, 0, 0, 0, 0]] * alpha
    np.testing.assert_allclose(fused[0], expected, atol=0.51)


def test_a_drape_keeps_the_relief_its_own_colours_and_the_gaps():
    base = survey(np.where(np.arange(16) == 3, np.nan, HILLS))
    ternary = survey(np.broadcast_to([10, 4, 0], (12, 16, 3)), colour=True)
    for second, colour in ((ternary, (255, 102, 0)), (survey(np.zeros((12, 16))), colour_map("rainbow")[0])):
        style = Style(shade=True, gap_colour="#102030")
        made, fused = shown(job_of(base, second, style, opacity=1, colour_map="rainbow"))
        assert np.ptp(made.light) > 0.4
        np.testing.assert_allclose(fused[:, 4:], made.light[:, 4:, None] * colour, atol=0.51)
        assert (fused[:, 3] == (16, 32, 48)).all()


def test_a_first_image_in_colour_turns_grey():
    base = survey(np.dstack([HILLS, -HILLS, HILLS * 0]), colour=True)
    assert not np.ptp(shown(job_of(base, survey(HILLS), opacity=0))[1], axis=2).any()


@pytest.mark.parametrize(
    "settings", [{"low": 10}, {"high": np.nan}, {"opacity": 1.5}, {"colour_map": "grey"}, {"frame": 1}]
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(TonescopeError, match="the overlay"):
        job_of(survey(HILLS), survey(HILLS), **settings)


def test_pictures_hold_what_the_screen_shows_and_say_so(tmp_path):
    job = job_of(survey(HILLS), survey(10 * HILLS[::-1]), Style(shade=True))
    expected = shown(job)[1]
    export(job, tmp_path / "a.png")
    with PIL.Image.open(tmp_path / "a.png") as written:
        np.testing.assert_array_equal(written, expected)
        assert json.loads(written.text["Description"])["overlay"]["opacity"] == 0.5
    export(dataclasses.replace(job, content="coloured", depth=16), tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as written:
        np.testing.assert_allclose(np.moveaxis(written.read()[:3], 0, -1) / 257, expected, atol=1.01)
    assert remarks(job, "a.png") == ("It holds the overlay of the second image.",)


@pytest.mark.parametrize("name", ["a.npy", "a.nii", "a.tif"])
def test_greys_lack_it_and_say_so(tmp_path, name):
    job = job_of(survey(HILLS), survey(HILLS))
    export(job, tmp_path / name)
    export(dataclasses.replace(job, fusion=None), tmp_path / f"plain{name}")
    assert (tmp_path / name).read_bytes() == (tmp_path / f"plain{name}").read_bytes()
    assert "It lacks the overlay of the second image." in remarks(job, name)
    assert snippets.as_python(job).startswith("# It lacks the overlay")


@pytest.mark.parametrize("content", ["coloured", "values"])
def test_the_second_input_is_never_overwritten(tmp_path, content):
    path = tmp_path / "second.tif"
    export(dataclasses.replace(job_of(survey(HILLS), survey(HILLS)), content="values"), path)
    before, job = path.read_bytes(), job_of(survey(HILLS), tonescope.read(path))
    with pytest.raises(TonescopeError, match="input"):
        export(dataclasses.replace(job, content=content), path, overwrite=True)
    assert path.read_bytes() == before


def test_dicom_takes_only_the_same_patients_pixels(tmp_path):
    base = series(tmp_path / "ct", np.arange(5), **WHO)
    job = job_of(base, series(tmp_path / "pet", 7, **WHO | {"FrameOfReferenceUID": "1.2.4"}))
    export(job, tmp_path / "out")
    written = pydicom.dcmread(tmp_path / "out" / "0001.dcm")
    np.testing.assert_allclose(written.pixel_array, shown(job)[1], atol=1)
    assert (
        "second image lies over it in colour. The frames of reference differ" in written.DerivationDescription
    )
    assert "frames of reference differ" in " ".join(remarks(job, tmp_path / "out"))

    stranger = series(tmp_path / "other", 7, **WHO | {"PatientID": "B2"})
    unknown = scan((2, 4, 5), affine(), frame=None, patient=())
    for second, cause in ((stranger, "another patient"), (unknown, "of the same patient")):
        with pytest.raises(TonescopeError, match=cause):
            export(job_of(base, second), tmp_path / "refused")
    assert not (tmp_path / "refused").exists()
    assert "The patients differ." in remarks(job_of(base, stranger), "a.png")
