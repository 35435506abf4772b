"""Small images with geometry, and jobs on them."""

import numpy as np
import rasterio

from tests.core.formats.medical.dicom_files import write_slice
from tonescope import Image
from tonescope.data.geometry import Geometry, Space
from tonescope.data.image import Kind
from tonescope.export import ExportJob
from tonescope.pipeline.settings import OperatorRequest, resolve

TRANSFORM = (25.0, 5.0, 500_000.0, 4.0, -20.0, 6_100_000.0)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(100, 30, shape).astype(np.float32)


def job_of(image, operator="linear", **fields):
    return ExportJob(image, resolve(image, OperatorRequest(operator)), **fields)


def volume(depths=(0, 2, 4, 6, 8), *, tilt=0.0, frames=()):
    """Stored with the patient's left on the left and the back at the top, so that upright is a half turn."""
    origins = np.array([[10.0, 20 + tilt * depth, 30 + depth] for depth in depths])
    geometry = Geometry(origins, np.array([0, -1.5, 0]), np.array([-0.5, 0, 0]), Space.PATIENT, "mm")
    return Image(noise(*frames, len(depths), 6, 7), geometry=geometry, kind=Kind.MR, has_frames=bool(frames))


def write_grid(path, *, shape=(40, 50), nodata=-99999.0, crs="EPSG:32610", transform=TRANSFORM):
    """A GeoTIFF with a gap in its first corner."""
    values = noise(*shape)
    values[:5, :8] = np.nan if nodata is None else nodata
    profile = {"height": shape[0], "width": shape[1], "count": 1, "dtype": "float32", "nodata": nodata}
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=rasterio.Affine(*transform), **profile) as file:
        file.write(values, 1)
    return path


def write_series(folder, depths=(0, 3, 6, 12), **elements):
    """A CT series whose files are named against the order of their positions."""
    study = {
        "PatientName": "Yamada^Tarou=山田^太郎",
        "SpecificCharacterSet": ["", "ISO 2022 IR 87"],
        "PatientID": "P1",
        "StudyInstanceUID": "1.2.7",
        "FrameOfReferenceUID": "1.2.8",
        "RescaleSlope": 1,
        "RescaleIntercept": -1024,
    }
    for index, depth in enumerate(depths):
        values = 8 * noise(8, 9, seed=index)
        write_slice(folder / f"{9 - index}.dcm", values, (1, 2, depth), size=8, **study | elements)
    return folder
