"""The generated images at the papers' sizes, in memory and as files."""

import math

import numpy as np

from tests.benchmarks.run import in_child

SHAPES = {"radiograph": (3114, 3115), "survey": (2492, 2847), "ct": (324, 512, 512), "scene": (2000, 3000)}
SUBJECTS = {
    "pyramid": "radiograph",
    "phase": "survey",
    "volumetric": "ct",
    "retinex": "scene",
    "bilateral": "scene",
}


def shape_of(kind, scale, full=None):
    """With `scale` times the samples of the `full` shape, in the same proportions."""
    full = full or SHAPES[kind]
    return tuple(max(round(length * scale ** (1 / len(full))), 16) for length in full)


def size_text(shape):
    """Rows × columns, and then slices."""
    return "×".join(map(str, (*shape[-2:], *shape[:-2])))


def scale_for(kind, samples):
    return samples / math.prod(SHAPES[kind])


def image_of(kind, shape):
    from tonescope import samples

    return getattr(samples, kind)(shape)


def file_of(kind, run, full=None):
    """Written once for each run, by another process, so that this one's memory shows nothing of it."""
    shape = shape_of(kind, run.scale, full)
    path = run.scratch / f"{kind}-{size_text(shape)}{_WRITERS[kind][0]}"
    if not path.exists():
        in_child(_write, kind, shape, path)
    return path


def _write(kind, shape, path):
    _WRITERS[kind][1](image_of(kind, shape), path)


def _write_radiograph(image, path):
    from pydicom import uid

    from tests.core.formats.medical.dicom_files import write_dicom

    storage = uid.DigitalXRayImageStorageForPresentation
    write_dicom(path, image.data, SOPClassUID=storage, Modality="DX", BitsStored=14, PixelSpacing=[0.14] * 2)


def _write_series(image, folder):
    from tests.core.formats.medical.dicom_files import AXIAL, write_dicom
    from tonescope.samples.tomogram import PADDING

    depth, height, width = (round(size, 4) for size in image.spacing)
    for index, pixels in enumerate(image.data):
        write_dicom(
            folder / f"{index:04}.dcm",
            pixels,
            raw=[("PixelPaddingValue", "SS", PADDING)],
            BodyPartExamined="CHEST",
            InstanceNumber=index + 1,
            ImagePositionPatient=[0, 0, round(index * depth, 4)],
            ImageOrientationPatient=AXIAL,
            PixelSpacing=[height, width],
            RescaleIntercept=0,
            RescaleSlope=1,
            WindowCenter=40,
            WindowWidth=400,
        )


def _write_geotiff(image, path):
    import rasterio

    height, width = image.spacing
    transform = rasterio.Affine(width, 0, 470_000, 0, -height, 6_950_000)
    rows, columns = image.shape
    with rasterio.open(path, "w", "GTiff", columns, rows, 1, image.crs, transform, "float32", np.nan) as file:
        file.write(image.data, 1)


def _write_exr(image, path):
    import OpenEXR

    header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    with OpenEXR.File(header, {"RGB": image.data.copy()}) as file:
        file.write(str(path))


_WRITERS = {
    "radiograph": (".dcm", _write_radiograph),
    "survey": (".tif", _write_geotiff),
    "ct": ("", _write_series),
    "scene": (".exr", _write_exr),
}
