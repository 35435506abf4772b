"""Small files that are easy to misread, against the values that were written or that other readers gave."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from tonescope.errors import InternalError, TonescopeError
from tonescope.formats import read, read_in_context

EXPECTED_FILE = Path(os.environ.get("TONESCOPE_TEST_DATA", ""), "cases/expected.json")
EXPECTED = json.loads(EXPECTED_FILE.read_text("utf-8")) if EXPECTED_FILE.exists() else {}


def check_values(image, expected):
    gaps = "nodata_count" in expected and image.valid is not None
    values = (image.data[image.valid] if gaps else image.data).astype(np.float64)
    found = {"min": values.min(), "max": values.max(), "mean": values.mean()}
    found |= {"shape_sorted": sorted(image.shape), "nodata_count": image.data.size - values.size}
    for key in found.keys() & expected.keys() - set(expected.get("skip", [])):
        assert found[key] == pytest.approx(expected[key], rel=1e-5, abs=expected.get("abs_tol", 0)), key
    assert image.unit == expected.get("unit", image.unit)
    assert image.crs == expected.get("crs", image.crs)
    if "spacing_mm" in expected:
        assert image.spacing == pytest.approx(expected["spacing_mm"])


def check_probes(image, expected):
    """Frames may come in any order, if it is the same at every probe."""
    probes = expected["probe"]
    found = np.array([np.ravel(image.value_at(probe.get("xy") or probe["lps_mm"])) for probe in probes])
    wanted = np.array([np.ravel(probe["value"]) for probe in probes])
    found, wanted = (values[:, np.lexsort(values.round(2))] for values in (found, wanted))
    assert found == pytest.approx(wanted, rel=1e-5, abs=expected.get("probe_tol", 0))


# Without expected.json there is one case, whose skip gives the reason.
@pytest.mark.parametrize("name", list(EXPECTED) or [None])
def test_values_and_places(real_file, name):
    real_file("cases/expected.json")
    path, expected = real_file("cases", name), EXPECTED[name]
    if expected.get("refuse"):
        with pytest.raises(TonescopeError) as refusal:
            read(path)
        assert not isinstance(refusal.value, InternalError)
        return
    image = read(path)
    check_values(image, expected)
    if "probe" in expected:
        check_probes(image, expected)


@pytest.mark.parametrize("name", ["geophysics/nc-3d/voxel.nc", "geophysics/nc-3d/tomography.nc"])
def test_the_window_opens_a_whole_cube(real_file, name):
    real_file("cases/expected.json")
    check_values(read_in_context(real_file("cases", name)), EXPECTED[name] | {"skip": []})
