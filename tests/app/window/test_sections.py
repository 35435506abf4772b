"""Sections and cubes in the window."""

from tests.core.formats.grids.coordinate_writers import CUBE, cube, section
from tonescope import formats
from tonescope.data.planes import PlaneIndex
from tonescope_app.model import formatting, workspace


def test_a_cube_opens_whole_and_its_workspace_reopens_it(show, tmp_path):
    state = show(cube(tmp_path / "a.nc")).choose("plane", "XZ").state
    assert (
        formatting.position_text(state.image, PlaneIndex(0, 1, 9), (2, 1))
        == "E 500050  N 7000000 m  depth 0.2 km"
    )
    assert formatting.plane_text(state.image, PlaneIndex(0, 0, 1)) == "XY 2 / 3   depth 0.05 km"
    workspace.save(state, tmp_path / "a.tonescope", overwrite=False)
    assert workspace.load(tmp_path / "a.tonescope").image.shape == CUBE.shape


def test_a_section_reads_out_its_own_axes(tmp_path):
    image = formats.read(section(tmp_path / "a.nc"))
    assert formatting.position_text(image, PlaneIndex(), (2, 3)) == "distance 75 m  twt 8 ms"
    assert formatting.spacing_text(image) == "25 m × 4 ms"
    assert formatting.extent_text(image.geometry.axis(1), 50) == "8 ms"
    assert formatting.ground_cell(image, PlaneIndex()) is None
