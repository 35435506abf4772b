"""Writing small DICOM files with pydicom."""

import numpy as np
from pydicom import uid
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.encaps import encapsulate
from pydicom.filewriter import dcmwrite

AXIAL = [1, 0, 0, 0, 1, 0]
SAGITTAL = [0, 1, 0, 0, 0, -1]
SERIES = "1.2.3"


def item(**elements):
    dataset = Dataset()
    for keyword, value in elements.items():
        setattr(dataset, keyword, value)
    return dataset


def write_dicom(path, pixels, *, syntax=uid.ExplicitVRLittleEndian, coded=None, raw=(), **elements):
    """Write `pixels`, ([frames,] y, x [, 3]). `coded` stands in for their bytes: a list is encapsulated.

    `raw` holds (tag, VR, value) for elements whose VR matters; an element given as None is left out.
    """
    pixels = np.asarray(pixels)
    colour = pixels.ndim > 2 and pixels.shape[-1] == 3
    *frames, rows, columns = pixels.shape[: pixels.ndim - colour]
    bits = 8 * pixels.itemsize
    defaults = {
        "SOPClassUID": uid.CTImageStorage,
        "SOPInstanceUID": uid.generate_uid(entropy_srcs=[str(path)]),
        "SeriesInstanceUID": SERIES,
        "Modality": "CT",
        "NumberOfFrames": frames[0] if frames else None,
        "Rows": rows,
        "Columns": columns,
        "SamplesPerPixel": 3 if colour else 1,
        "PlanarConfiguration": 0 if colour else None,
        "PhotometricInterpretation": "RGB" if colour else "MONOCHROME2",
        "BitsAllocated": bits,
        "BitsStored": bits,
        "HighBit": elements.get("BitsStored", bits) - 1,
        "PixelRepresentation": int(pixels.dtype.kind == "i"),
    }
    dataset = item(**{name: value for name, value in (defaults | elements).items() if value is not None})
    for element in raw:
        dataset.add_new(*element)
    order = ">" if syntax == uid.ExplicitVRBigEndian else "<"
    if isinstance(coded, list):
        coded = encapsulate(coded)
    data = pixels.astype(pixels.dtype.newbyteorder(order)).tobytes() if coded is None else coded
    native = syntax in uid.UncompressedTransferSyntaxes
    dataset.add_new("PixelData", "OW" if native and bits > 8 else "OB", data)
    dataset["PixelData"].is_undefined_length = not native
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = syntax
    path.parent.mkdir(parents=True, exist_ok=True)
    dcmwrite(path, dataset, enforce_file_format=True)
    return path


def write_slice(path, value, position, *, orientation=AXIAL, size=4, **elements):
    """A placed slice that holds one value, or an array."""
    placement = {
        "ImagePositionPatient": list(position),
        "ImageOrientationPatient": orientation,
        "PixelSpacing": [2, 0.5],
    }
    return write_dicom(path, np.full((size, size + 1), value, np.int16), **placement | elements)
