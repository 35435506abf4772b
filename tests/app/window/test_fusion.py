import dataclasses
import shutil

import numpy as np
import PIL.Image
import pytest
from PySide6.QtWidgets import QApplication

import tonescope
from tests.app.window.driver import pixels, seen
from tests.core.data.placed_images import affine, grid, scan
from tests.core.formats.medical.dicom_files import write_slice
from tonescope import export, formats
from tonescope.data.image import Details, Image
from tonescope.data.planes import PlaneIndex, Region
from tonescope.data.sections import Coordinate, cube_geometry
from tonescope.data.suv import Suv
from tonescope.errors import TonescopeError
from tonescope.measure.across_images import statistics_under
from tonescope_app.controllers.frames import RenderRequest, make_frame
from tonescope_app.controllers.tables import region_table
from tonescope_app.model import fusion_text, workspace
from tonescope_app.model.fusion import Fusion
from tonescope_app.model.jobs import export_job
from tonescope_app.model.opening import first_state
from tonescope_app.model.slab import SlabChoice
from tonescope_app.panels.export import ExportDialog

BASE = scan((9, 40, 40))


def pet(**fields):
    """It covers the first's slices 2 to 5, with one hot sample at its (4, 20, 28)."""
    data = np.zeros((2, 10, 10))
    data[1, 5, 7] = 80
    return scan(data.shape, affine((4, 4, 2), (0, 0, 2)), **{"data": data, "unit": "counts"} | fields)


def overlay(driver, image):
    driver.backend.session.edit("", fusion=Fusion.of(driver.state.image, image))
    return driver.settle()


def tint(colour):
    return int(np.ptp(colour))


def test_both_panes_show_it_and_the_controls_are_undone(show):
    driver = show(BASE, "linear")
    greys = driver.frame().greys
    assert not driver.shows("overlay")
    overlay(driver, pet()).type("overlay:high", "160")
    for pane in (driver.left, driver.right):
        assert tint(seen(pane, 20, 28)) > 100
        assert tint(seen(pane, 20, 10)) == 0
    np.testing.assert_array_equal(driver.frame().greys, greys)
    assert not driver.shows("choice:colour_map")
    assert not driver.shows("choice:overlay:frame")

    before = driver.state.fusion
    driver.slide("overlay:opacity", 0)
    assert driver.state.fusion.opacity == 0
    np.testing.assert_array_equal(driver.shown()[..., 0], greys)
    driver.choose("overlay:colour_map", "Viridis").slide("overlay:high", 0.3)
    assert driver.state.fusion.colour_map == "viridis"
    assert float(driver["field:overlay:high"].text()) == pytest.approx(driver.state.fusion.high, rel=1e-3)
    assert driver.state.fusion.high < 10
    for text, words in (("hot", "takes numbers"), ("500", "must be below its maximum")):
        assert words in driver.type("overlay:low", text).message.lower()
    for _ in range(3):
        driver.command("undo")
    assert driver.state.fusion == before
    driver.command("undo").command("undo")
    assert driver.state.fusion is None
    assert not driver.shows("overlay")
    assert driver.shows("choice:colour_map")


def test_the_readout_and_a_region_give_original_samples_of_the_chosen_frame(show):
    one = pet()
    frames = dataclasses.replace(one, data=np.stack([one.data, one.data * 2]), has_frames=True)
    driver = overlay(show(BASE, "linear"), frames)
    driver.hover(driver.right, driver.at(21, 29))
    assert "overlay 80 counts" in driver["readout"].text()
    driver.draw("rectangle", (14.2, 22.2), (25.8, 33.8)).choose("overlay:frame", "Frame 2 / 2")
    (region,) = driver.backend.active.fusion_regions.regions.values()
    assert (region.samples, region.maximum) == (9, 160)
    assert "160 counts" in " ".join(fusion_text.region_lines(driver.state, region))
    table = region_table(driver.state)
    assert table.rows[0][table.header.index("overlay mean (counts)")] == pytest.approx(160 / 9)

    assert driver.frame().cautions == ()
    driver.wheel(driver.right, -3)
    driver.settle().hover(driver.right, driver.at(21, 28))
    assert "outside the overlay" in driver["readout"].text()
    assert driver.frame().cautions == ("This plane lies beyond the overlay.",)


def test_a_pet_is_read_and_windowed_in_suv(show):
    driver = overlay(show(BASE, "linear"), pet(unit="Bq/ml", details=Details(suv=Suv(0.05))))
    assert driver.type("overlay:high", "5").state.fusion.high == 100
    assert driver["field:overlay:high"].text() == "5"
    driver.draw("rectangle", (14.2, 22.2), (25.8, 33.8)).hover(driver.right, driver.at(21, 29))
    assert "overlay 80 Bq/ml  SUV 4.00" in driver["readout"].text()
    (region,) = driver.backend.active.fusion_regions.regions.values()
    assert fusion_text.region_lines(driver.state, region) == ["Overlay mean SUV 0.44", "Overlay max SUV 4.00"]
    table = region_table(driver.state)
    assert table.rows[0][table.header.index("overlay maximum (SUVbw)")] == 4


def test_a_slab_projects_the_overlay_its_readout_and_its_regions(show):
    driver = overlay(show(BASE, "linear"), pet()).type("overlay:high", "160")
    driver.backend.session.update(index=(7, 20, 20))
    driver.draw("rectangle", (14.2, 22.2), (25.8, 33.8))
    assert not driver.backend.active.fusion_regions.regions[1].samples
    driver.backend.session.edit("", slab=SlabChoice("max", 6.0))
    driver.settle().hover(driver.right, driver.at(20, 28))
    assert tint(driver.shown()[20, 28]) > 100
    assert "overlay 80 counts, MIP 6 mm" in driver["readout"].text()
    region = driver.backend.active.fusion_regions.regions[1]
    assert (region.samples, region.maximum) == (9, 80)


def test_cautions_stay_on_every_pane_and_go_with_exports(show, tmp_path):
    driver = overlay(show(BASE, "linear"), pet(patient=("B2",)))
    plain = pixels(driver.left)
    overlay(driver, pet(frame="9.9", patient=("B2",)))
    assert (pixels(driver.left) != plain).any()
    assert driver.frame("left").cautions == driver.frame().cautions
    assert " ".join(driver.frame().cautions).startswith("The patients differ. The frames of reference differ")

    export.export(export_job(driver.state), tmp_path / "a.png")
    with PIL.Image.open(tmp_path / "a.png") as written:
        np.testing.assert_array_equal(written, driver.shown())
        assert "The patients differ." in written.text["Description"]
    dialog = ExportDialog(driver.window, driver.state)
    assert driver["export:overlay"].text().startswith("It holds the overlay")
    assert driver.choose("export:kind", "NumPy array")["export:overlay"].text().startswith("It lacks")
    dialog.deleteLater()
    driver.window.files.copy_as("Python")
    assert "lacks the overlay" in driver.message
    assert "lacks the overlay" in QApplication.clipboard().text()


def test_a_draft_and_a_plane_across_the_slices_show_it_in_place():
    state, fusion = first_state(BASE), Fusion.of(BASE, pet()).changed(high=160)
    for plane, region, hottest in [
        (PlaneIndex(0, 1, 20), None, (4, 28)),
        (PlaneIndex(0, 2, 28), None, (4, 20)),
        (PlaneIndex(0, 0, 4), Region(7, 40, 12, 40, 3), (4, 5)),
    ]:
        shown = make_frame(RenderRequest(BASE, plane, state.left, None, fusion), region).levels[0].pixels
        tints = np.ptp(shown[..., :3], axis=2)
        assert tints[hottest] >= tints.max() - 1 > 50


def test_what_cannot_be_overlaid_is_told_why():
    flat = grid(np.eye(4), 0, 40, 10, "EPSG:32613")
    levels = cube_geometry(flat.geometry, (4, 4), Coordinate("depth", "m", np.array([0, 9.0])))
    for base, second, cause in [
        (BASE, scan((2, 4, 4), affine(origin=(0, 0, 99))), "they do not overlap$"),
        (
            BASE,
            scan((2, 4, 4), affine(origin=(0, 0, 99)), frame="9"),
            "overlap. The frames of reference differ",
        ),
        (BASE, Image(np.eye(4)), "the second image has no position"),
        (Image(np.eye(4)), BASE, "the first image has no position"),
        (flat, Image(np.ones((2, 4, 4)), geometry=levels), "a map with no depth"),
    ]:
        with pytest.raises(TonescopeError, match=cause):
            Fusion.of(base, second)


def test_a_map_is_windowed_on_the_part_that_lies_on_the_first():
    degrees = grid(np.indices((180, 360))[1], -180, 90, 1, None, "degree")
    fusion = Fusion.of(grid(np.eye(20), 400_000, 100_000, 10_000, "EPSG:32613"), degrees)
    assert 73.5 < fusion.low < 74.5 < fusion.high < 75.5  # 105° W lies at column 74.5


def test_a_file_name_is_hidden_with_the_patient_details(tmp_path):
    path = tmp_path / "doe.nii"
    fusion = Fusion.of(BASE, pet(details=Details(name=path.name, path=path)))
    state = first_state(BASE)
    assert fusion_text.name(state, fusion) == "doe.nii"
    assert fusion_text.name(dataclasses.replace(state, hide_patient=True), fusion) == "Image"


def test_a_workspace_keeps_it_and_names_a_missing_source(tmp_path):
    for name in ("ct", "pet"):
        (tmp_path / name).mkdir()
        write_slice(tmp_path / name / "a.dcm", np.arange(5), (0, 0, 0))
    state = first_state(tonescope.read(tmp_path / "ct"))
    fusion = Fusion.of(state.image, tonescope.read(tmp_path / "pet"))
    fusion = fusion.changed(low=1.5, high=3.0, opacity=0.25, colour_map="viridis")
    state, path = dataclasses.replace(state, right=state.left, fusion=fusion), tmp_path / "a.tonescope"
    workspace.save(state, path, overwrite=False)
    with pytest.raises(TonescopeError, match="input"):
        workspace.save(state, tmp_path / "pet" / "a.dcm", overwrite=True)
    restored = workspace.load(path).fusion
    assert restored.settings == fusion.settings
    assert restored.image.details.files == fusion.image.details.files

    text = path.read_text()
    for wrong, cause in (("opacity = 7", "opacity must be from 0 to 1"), ("", "damaged")):
        (tmp_path / "b.tonescope").write_text(text.replace("opacity = 0.25", wrong))
        with pytest.raises(TonescopeError, match=cause):
            workspace.load(tmp_path / "b.tonescope")
    shutil.rmtree(tmp_path / "pet")
    with pytest.raises(workspace.MissingSourceError, match=r"its second image .*pet is missing") as missing:
        workspace.load(path)
    assert workspace.load_rows(path, {missing.value.source: None}).images[1:] == ()


def test_the_hottest_sample_of_a_real_pet_is_found_from_its_ct(real_file):
    folder = real_file("medical", "mixed_folder")
    images = [tonescope.read(folder, series.id) for series in formats.listing(folder).series]
    ct, _, emission = sorted(images, key=lambda image: image.details.name)
    fusion = Fusion.of(ct, emission)
    assert (fusion.low, fusion.colour_map, fusion.cautions(ct)) == (0, "heat", ())
    whole = [(0, 0), np.array(ct.shape[1:]) - 1]
    planes = (PlaneIndex(0, 0, z) for z in range(ct.shape[0]))
    maxima = [statistics_under(emission, 0, ct, plane, whole, ellipse=False).maximum for plane in planes]
    assert max(maxima) == emission.data.max()
