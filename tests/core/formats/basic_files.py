"""Writers of one small file in each of the common picture and scan formats."""

import gzip
import io
import tarfile

import imagecodecs
import nibabel
import numpy as np
import OpenEXR
import PIL.Image
import tifffile
from astropy.io import fits
from pydicom import uid

from tests.core.formats.medical.dicom_files import write_dicom

LIGHT = np.random.default_rng(0).random((24, 40, 3), np.float32)
RGB = (255 * LIGHT).astype(np.uint8)
STACK = np.moveaxis(RGB, -1, 0).astype(np.uint16)
NIFTI = nibabel.Nifti1Image(STACK, np.eye(4)).to_bytes()
NRRD = b"""NRRD0004
type: ushort
sizes: 40 24 3
space: LPS
space directions: (1,0,0) (0,1,0) (0,0,2)
space origin: (0,0,0)
byte skip: 0
encoding: gzip

"""


def with_exif(path, format_):
    exif = PIL.Image.Exif()
    exif.update({274: 6, 272: "camera"})
    PIL.Image.fromarray(RGB).save(path, format_, exif=exif)


def npy(path):
    with path.open("wb") as file:
        np.save(file, LIGHT)


def pages(path):
    for page in STACK:
        tifffile.imwrite(path, page, append=True, metadata=None, compression="zlib")


def tarred(files):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return packed.getvalue()


WRITERS = {
    "png": lambda path: with_exif(path, "PNG"),
    "jpeg": lambda path: with_exif(path, "JPEG"),
    "npy": npy,
    "pfm": lambda path: path.write_bytes(b"PF\n40 24\n-1\n" + LIGHT.tobytes()),
    "radiance": lambda path: path.write_bytes(imagecodecs.rgbe_encode(LIGHT, header=True, rle=True)),
    "exr": lambda path: OpenEXR.File({}, {"RGB": LIGHT}).write(str(path)),
    "fits": lambda path: fits.writeto(path, STACK),
    "pages": pages,
    "imagej": lambda path: tifffile.imwrite(path, STACK, imagej=True, metadata={"axes": "ZYX", "unit": "um"}),
    "ome": lambda path: tifffile.imwrite(path, STACK, ome=True, photometric="minisblack", tile=(16, 16)),
    "palette": lambda path: PIL.Image.fromarray(RGB).convert("P").save(path, "TIFF"),
    "nifti": lambda path: path.write_bytes(NIFTI),
    "nrrd": lambda path: path.write_bytes(NRRD + gzip.compress(STACK.tobytes(), mtime=0)),
    "dicom": lambda path: write_dicom(path, STACK, SOPInstanceUID="1.2"),
    "dicom-jpeg": lambda path: write_dicom(
        path,
        RGB,
        syntax=uid.JPEGBaseline8Bit,
        coded=[bytes(imagecodecs.jpeg8_encode(RGB))],
        SOPInstanceUID="1.2",
    ),
}
