"""Stage positions, and OME images that are spread over several files."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from tests.core.formats.pictures.picture_files import FRAMES, micro_manager, ome_image, ome_set, ome_xml
from tonescope.errors import TonescopeError
from tonescope.formats import listing, read
from tonescope.formats.finding import find_images

RUN = np.random.default_rng(0).integers(0, 65536, (2, 4, 3, 2, 6, 7), np.uint16)  # CZT, position, YX
MEMBERS = ["0.tif", "1.tif", "2.tif"]


def planes(keep):
    return {(c, z, t, p): RUN[c, z, t, p] for t, p, c, z in np.ndindex(3, 2, 2, 4) if keep(c, z, t, p)}


def found_in(folder):
    return [found.path.name for found in find_images([folder], lambda _: False).images]


@pytest.mark.parametrize("time_first", [False, True])
def test_positions_and_channels_are_series(tmp_path, time_first):
    summary = {"PixelSize_um": 5, "z-step_um": -2, "Interval_ms": 500, "ChNames": ["DAPI", "GFP"]}
    micro_manager(path := tmp_path / "a.tif", planes(lambda *_: True), TimeFirst=time_first, **summary)
    found = {one.id: one.description for one in listing(path).series}
    assert list(found) == ["1:1", "1:2", "2:1", "2:2"] and found["2:1"] == "Position 2, DAPI"
    image = read(path, "2:1")
    assert_array_equal(image.data, RUN[0, :, :, 1].swapaxes(0, 1))
    assert (image.spacing, image.geometry.unit, image.details.frame_rate) == ((2, 5, 5), "µm", 2)


@pytest.mark.parametrize(("description", "size"), [("", 0.25), (ome_xml(ome_image(["a.tif"], 3)), 3)])
def test_positions_alone_are_series_with_the_stated_spacing(tmp_path, description, size):
    micro_manager(tmp_path / "a.tif", planes(lambda c, z, t, p: c == z == t == 0), description)
    image = read(tmp_path / "a.tif", "2")
    assert_array_equal(image.data, RUN[0, 0, 0, 1])
    assert image.spacing == (size, size)


def test_each_file_of_a_stopped_acquisition_opens_on_its_own_position(tmp_path):
    for position, times in enumerate([3, 2]):
        taken = {(0, 0, t, position): RUN[0, 0, t, position] for t in range(times)}
        micro_manager(tmp_path / f"run_MMStack_Pos{position}.ome.tif", taken, Frames=9, Positions=2)
    path = tmp_path / "run_MMStack_Pos1.ome.tif"
    assert_array_equal(read(path).data, RUN[0, 0, :2, 1])
    assert "2 of 9 time points" in read(path).details.notes[0]
    assert_array_equal(read(path, "1").data, RUN[0, 0, :, 0])
    assert len(found_in(tmp_path)) == 2


def test_an_acquisition_that_plans_too_many_planes(tmp_path):
    micro_manager(tmp_path / "a.tif", planes(lambda *_: True), Frames=10**12)
    with pytest.raises(TonescopeError, match="limit"):
        read(tmp_path / "a.tif")


def test_tiles_of_any_stack_are_not_mixed_with_times(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", RUN[0, 0], photometric="minisblack", metadata={"axes": "TRYX"})
    assert_array_equal(read(tmp_path / "a.tif", "2").data, RUN[0, 0, :, 1])


def test_microns_beside_pixels_per_centimetre(tmp_path):
    options = {"resolution": (2000, 2000), "resolutionunit": "centimeter", "metadata": {"unit": "um"}}
    tifffile.imwrite(tmp_path / "a.tif", FRAMES[0], imagej=True, **options)
    assert read(tmp_path / "a.tif").spacing == pytest.approx((5, 5))


@pytest.mark.parametrize("holder", ["set.companion.ome", "1.tif"])
def test_a_set_opens_whole_from_any_file_and_is_found_once(tmp_path, holder):
    ome_set(tmp_path, holder)
    for name in {*MEMBERS, holder}:
        image = read(tmp_path / name)
        assert_array_equal(image.data, FRAMES)
        assert (image.spacing, image.details.notes) == ((2, 0.5, 0.5), ())
        assert sorted(file.name for file in image.details.files) == sorted({*MEMBERS, holder})
    assert found_in(tmp_path) == ["0.tif"]


@pytest.mark.parametrize("uuid", ["", "urn:uuid:0.tif"])
def test_files_are_told_apart_without_distinct_uuids(tmp_path, uuid):
    images = ome_image(MEMBERS)
    for name in MEMBERS:
        images = images.replace(f">urn:uuid:{name}<", f">{uuid}<")
    ome_set(tmp_path, images=images)
    assert_array_equal(read(tmp_path / "0.tif").data, FRAMES)


def test_a_renamed_file_still_opens_its_set(tmp_path):
    ome_set(tmp_path)
    assert_array_equal(read((tmp_path / "1.tif").rename(tmp_path / "new.tif")).data, FRAMES)


def test_a_renamed_file_without_a_uuid_keeps_its_description(tmp_path):
    tifffile.imwrite(
        tmp_path / "new.tif", FRAMES[0], description=ome_xml(ome_image(["old.tif"])), metadata=None
    )
    image = read(tmp_path / "new.tif")
    assert (image.spacing, image.details.notes) == ((0.5, 0.5), ())


def test_a_missing_file_is_named(tmp_path):
    ome_set(tmp_path)
    (tmp_path / "0.tif").unlink()
    for name in ("2.tif", "set.companion.ome"):
        with pytest.raises(TonescopeError, match=r"0\.tif is not in its folder"):
            read(tmp_path / name)
    assert found_in(tmp_path) == ["1.tif"]


def test_a_file_from_another_set_is_noted(tmp_path):
    ome_set(tmp_path)
    tifffile.imwrite(tmp_path / "1.tif", FRAMES[0], ome=True)
    assert "1.tif may belong to another set" in read(tmp_path / "0.tif").details.notes[0]


def test_a_file_without_its_description_says_that_it_is_a_part(tmp_path):
    ome_set(tmp_path)
    (tmp_path / "set.companion.ome").unlink()
    image = read(tmp_path / "1.tif")
    assert_array_equal(image.data, FRAMES[1])
    assert "set.companion.ome, which describes the set, is missing" in image.details.notes[0]


def test_each_image_of_a_set_keeps_its_own_spacing(tmp_path):
    ome_set(tmp_path, images="".join(ome_image([name], size) for size, name in enumerate(MEMBERS, 1)))
    (tmp_path / "0.tif").unlink()
    image = read(tmp_path / "2.tif")
    assert_array_equal(image.data, FRAMES[2])
    assert image.spacing == (3, 3) and "1 of the set's 3 images" in image.details.notes[0]
    assert found_in(tmp_path) == ["1.tif", "2.tif"]


@pytest.mark.parametrize("name", ["../set.ome", "sub\\set.ome", "C:set.ome"])
def test_a_description_outside_the_folder_is_refused(tmp_path, name):
    description = ome_xml(f'<BinaryOnly MetadataFile="{name}"/>')
    tifffile.imwrite(tmp_path / "a.tif", FRAMES[0], description=description, metadata=None)
    with pytest.raises(TonescopeError, match="outside its folder"):
        read(tmp_path / "a.tif")


def test_xml_without_tiff_files_is_refused_as_such(tmp_path):
    (tmp_path / "a.ome").write_text(ome_xml("<Image/>"))
    with pytest.raises(TonescopeError, match="names no TIFF file"):
        read(tmp_path / "a.ome")
    assert found_in(tmp_path) == []
