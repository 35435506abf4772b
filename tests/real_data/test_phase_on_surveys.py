import numpy as np
import pytest
from scipy import ndimage

import tonescope


@pytest.mark.parametrize("name", ["bhn_tmi_even", "mount_milligan_odd"])
def test_matches_kovesis_own_code(real_file, name):
    with np.load(real_file("kovesi", f"{name}.npz")) as case:
        results = tonescope.scale_sequence(case["input"], case["wavelengths"], preset="paper")
        np.testing.assert_allclose([r.values for r in results], case["outputs"], atol=1e-3, rtol=0)


@pytest.mark.parametrize(
    "name", ["geotiff/britain_magnetic_500m.tif", "geosoft/Mount Milligan_MTF.GRD", "gxf/brtpgrd.gxf"]
)
def test_the_first_picture_shows_more_than_the_linear_one(real_file, name):
    image = tonescope.read(real_file("geophysics", name))
    inner = ndimage.binary_erosion(image.valid)
    linear, compressed = tonescope.apply(image, "linear"), tonescope.apply(image)

    def typical_slope(result):
        return np.median(np.hypot(*np.gradient(result.display))[inner])

    assert compressed.operator == "phase"
    assert typical_slope(compressed) > 2 * typical_slope(linear)
    assert compressed.display[inner].std() > 0.15
