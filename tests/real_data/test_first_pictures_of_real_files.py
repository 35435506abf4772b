"""What opens with no click, on the real files."""

import numpy as np
import pytest

import tonescope
from tests.claims.first_picture import FILES, LEAST, LEAST_BONE
from tonescope.analysis.spots import spot_contrast
from tonescope.analysis.tmqi import tmqi
from tonescope.data.colour import luminance
from tonescope.data.image import Kind
from tonescope.data.planes import PlaneIndex
from tonescope.pipeline.settings import OperatorRequest, resolve


@pytest.mark.parametrize(
    ("names", "least_mean"),
    [
        (("Chest CT", "Coronal CT", "Abdomen CT", "Head CT"), 1.2),
        (("Brain MR", "Brain T1", "Thigh MR"), 1.7),
        (("Chest radiograph", "Small radiograph", "Dental", "Mammogram"), 2.65),
    ],
)
def test_every_tissue_shows_as_well_as_in_its_own_window(real_file, names, least_mean):
    spots = []
    for name in names:
        image = tonescope.read(real_file(FILES[name]))
        found = spot_contrast(
            image, resolve(image, OperatorRequest()), PlaneIndex(0, 0, image.extent[1] // 2)
        )
        for tissue, (spot, noise) in found.tissues.items():
            assert spot >= max(LEAST_BONE if tissue == "bone" else LEAST[image.kind], noise), (name, tissue)
            spots.append(spot)
        assert found.order >= 0.7, name
        assert found.clipped <= 0.02 or image.kind is Kind.RADIOGRAPH, name
    assert np.exp(np.mean(np.log(spots))) >= least_mean


def test_the_mean_quality_of_the_hdr_scenes(real_file):
    images = [tonescope.read(real_file(path)) for path in FILES.values() if path.startswith("photo/")]
    assert np.mean([tmqi(image.data, tonescope.apply(image).display).quality for image in images]) >= 0.92


@pytest.mark.parametrize(
    ("path", "operator"),
    [
        ("fits/gc_2mass_k.fits", None),
        ("tiff/psf_stack_uint16.tif", None),
        ("tiff/bbbc022_channels_imagej.tif", None),
        ("exr/CandleGlass.exr", None),
        ("exr/CandleGlass.exr", "retinex"),
    ],
)
def test_a_dark_background_stays_dark(real_file, path, operator):
    image = tonescope.read(real_file("photo", path))
    display = tonescope.apply(image, operator).display
    greys = luminance(display) if image.colour else display
    for frame in image.stacked(greys):
        assert 0.05 <= np.median(frame) <= 0.25
    assert greys.max() > 0.9 > np.percentile(greys, 90)


@pytest.mark.parametrize("operator", ["linear", None])
def test_xyz_primaries_look_like_rec709(real_file, operator):
    paths = (real_file("cases/photo/primaries", name) for name in ("XYZ.exr", "Rec709.exr"))
    xyz, rec709 = (tonescope.apply(tonescope.read(path), operator) for path in paths)
    assert np.abs(xyz.display - rec709.display).mean() < 1 / 255


def test_a_ramp_over_the_whole_float_range_uses_the_greys_evenly(real_file):
    greys = tonescope.apply(tonescope.read(real_file("photo/exr/WideFloatRange.exr"))).display
    assert np.percentile(greys, [10, 30, 70, 90]) == pytest.approx([0.1, 0.3, 0.7, 0.9], abs=0.03)


def test_a_field_map_and_its_magnitude_both_show(real_file):
    image = tonescope.read(real_file("medical/mr/enhanced_mr_fieldmap.dcm"))
    phantom = image.data[1] > 1000
    display, linear = (tonescope.apply(image, name).display for name in (None, "linear"))
    for frame in (0, 1):
        assert np.mean(np.abs(display[frame][phantom] - 0.5) > 0.45) < 0.01
    assert display[0][phantom].std() > 1.5 * linear[0][phantom].std()
    # The frames share one tone curve, so the magnitude has less contrast than in its own window.
    assert display[1][phantom].std() > 0.03


def test_global_gravity_does_not_burn_out_at_long_wavelengths(real_file):
    image = tonescope.read(real_file("geophysics/netcdf/earth-gravity-10arcmin.nc"))
    settings = resolve(image, OperatorRequest()).settings
    for wavelength in (settings["wavelength"], 700, 2161):
        display = tonescope.apply(image, "phase", **settings | {"wavelength": wavelength}).display
        assert np.mean(np.abs(display - 0.5) == 0.5) < 0.02
