"""The plane on which a volume opens."""

from tests.core.formats.grids.gis_files import segy
from tonescope import read
from tonescope.data.planes import PlaneIndex
from tonescope_app.model.opening import first_state


def test_a_seismic_cube_opens_on_its_middle_inline(tmp_path):
    assert first_state(read(segy(tmp_path / "cube.sgy"))).plane_index == PlaneIndex(0, 1, 1)
