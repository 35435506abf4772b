"""Writing small DICOM files with pydicom."""

import struct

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


def private(group, creator, elements, block=0x10):
    """Make the `raw` of a maker's elements, which are given as {offset: (VR, value)}."""
    start = group << 16 | block << 8
    return [(group << 16 | block, "LO", creator), *((start | at, *found) for at, found in elements.items())]


def csa_header(**entries):
    """Make the `raw` of a Siemens CSA image header of version 2. Each entry is a list of numbers."""
    content = b"SV10\4\3\2\1" + struct.pack("<2I", len(entries), 77)
    for name, values in entries.items():
        content += struct.pack("<64si4s3i", name.encode(), len(values), b"FD", 4, len(values), 77)
        for number in values:
            content += struct.pack("<4i12s", 12, 12, 77, 12, f"{number:g}".encode())
    return private(0x0029, "SIEMENS CSA HEADER", {0x10: ("OB", content)})


def write_mosaic(path, slices, grid, **elements):
    """Write (z, y, x) `slices` side by side in a grid of (rows, columns)."""
    tiles = np.zeros((grid[0] * grid[1], *slices.shape[1:]), np.int16)
    tiles[: len(slices)] = slices
    picture = np.vstack([np.hstack(row) for row in np.split(tiles, grid[0])])
    defaults = {
        "Modality": "MR",
        "ImageType": ["ORIGINAL", "PRIMARY", "M", "MOSAIC"],
        "ImageOrientationPatient": AXIAL,
        "ImagePositionPatient": [0, 0, 0],
        "PixelSpacing": [2, 0.5],
        "SpacingBetweenSlices": 3,
    }
    return write_dicom(path, picture, **defaults | elements)


def write_uih_mosaic(path, slices, grid, depths, **elements):
    places = [item(ImagePositionPatient=[0, 0, z]) for z in depths]
    raw = private(0x0065, "Image Private Header", {0x50: ("DS", len(slices)), 0x51: ("SQ", places)})
    image_type = ["ORIGINAL", "PRIMARY", "M", "VFRAME"]
    return write_mosaic(
        path, slices, grid, raw=raw, ImageType=image_type, ImagePositionPatient=None, **elements
    )


def mapping(unit, first=0, last=4095, *, slope=None, intercept=0, table=None):
    """Make an item of the Real World Value Mapping Sequence."""
    found = item(MeasurementUnitsCodeSequence=[item(CodeValue=unit, CodingSchemeDesignator="UCUM")])
    found.add_new("RealWorldValueFirstValueMapped", "US", first % 2**16)
    found.add_new("RealWorldValueLastValueMapped", "US", last % 2**16)
    if table is None:
        found.RealWorldValueSlope, found.RealWorldValueIntercept = slope, intercept
    else:
        found.RealWorldValueLUTData = table
    return found


def region(spatial_format=1, centimetres=(0.03, 0.02), units=3, right=4):
    """Make an item of the Sequence of Ultrasound Regions."""
    return item(
        RegionSpatialFormat=spatial_format,
        RegionLocationMaxX1=right,
        RegionLocationMaxY1=3,
        PhysicalUnitsXDirection=units,
        PhysicalUnitsYDirection=3,
        PhysicalDeltaY=centimetres[0],
        PhysicalDeltaX=centimetres[1],
    )


def write_pet(path, drug=(), **elements):
    """A slice taken one half-life after 70 kg were given 350 MBq."""
    dose = {"RadionuclideTotalDose": 350e6, "RadionuclideHalfLife": 3600}
    defaults = {
        "Modality": "PT",
        "Units": "BQML",
        "CorrectedImage": ["ATTN", "DECY"],
        "DecayCorrection": "START",
        "PatientWeight": 70,
        "SeriesDate": "20200102",
        "SeriesTime": "110000",
        "RadiopharmaceuticalInformationSequence": [
            item(**dose | {"RadiopharmaceuticalStartTime": "100000"} | dict(drug))
        ],
    }
    return write_slice(path, 5, (0, 0, 0), **defaults | elements)


def write_enhanced(path, frames, **elements):
    """Write an enhanced MR file. Each frame is its value, its z and its other functional groups."""
    groups = [
        item(PlanePositionSequence=[item(ImagePositionPatient=[0, 0, z])], **own) for _, z, own in frames
    ]
    pixels = np.int16([np.full((2, 2), value) for value, _, _ in frames])
    placement = {"Modality": "MR", "ImageOrientationPatient": AXIAL, "PixelSpacing": [1, 1]}
    return write_dicom(path, pixels, PerFrameFunctionalGroupsSequence=groups, **placement | elements)


def write_unknown_sequence(path, *, nested=False):
    """A big-endian file with a sequence of VR UN, whose content is little endian, before its size."""
    content = write_slice(path, 258, (0, 0, 0), syntax=uid.ExplicitVRBigEndian).read_bytes()
    inner = struct.pack("<2HI2HI4s2HI", 0xFFFE, 0xE000, 12, 8, 0x1155, 4, b"1.23", 0xFFFE, 0xE0DD, 0)
    sequence = struct.pack(">2H4si", 8, 0x2112, b"UN", -1) + inner
    if nested:
        start = struct.pack(">2H4si2Hi", 8, 0x1140, b"SQ", -1, 0xFFFE, 0xE000, -1)
        sequence = start + sequence + struct.pack(">2HI2HI", 0xFFFE, 0xE00D, 0, 0xFFFE, 0xE0DD, 0)
    at = content.index(b"\0\x20\0\x0eUI")
    path.write_bytes(content[:at] + sequence + content[at:])
    return path


_SLICES = np.arange(18).reshape(3, 2, 3)
_DIFFUSION = item(
    DiffusionBValue=1000, DiffusionGradientDirectionSequence=[item(DiffusionGradientOrientation=[1, 0, 0])]
)

# For tests that damage files.
WRITERS = {
    "DICOM Siemens mosaic": lambda path: write_mosaic(
        path, _SLICES, (2, 2), raw=csa_header(NumberOfImagesInMosaic=[3], SliceNormalVector=[0, 0, 1])
    ),
    "DICOM UIH mosaic": lambda path: write_uih_mosaic(path, _SLICES, (2, 2), [0, 1, 2]),
    "DICOM real-world values": lambda path: write_dicom(
        path,
        np.int16(_SLICES),
        WindowCenter=5,
        WindowWidth=9,
        RealWorldValueMappingSequence=[mapping("ms", 0, 9, slope=2), mapping("ms", 10, 11, table=[1.0, 2.0])],
    ),
    "DICOM ultrasound regions": lambda path: write_dicom(
        path, np.ones((4, 5), np.uint8), Modality="US", SequenceOfUltrasoundRegions=[region(), region()]
    ),
    "DICOM PET": write_pet,
    "DICOM enhanced diffusion": lambda path: write_enhanced(
        path,
        [
            (z, z, {"FrameContentSequence": [item(DimensionIndexValues=[z, len(own)])], **own})
            for z in (1, 2)
            for own in ({}, {"MRDiffusionSequence": [_DIFFUSION]})
        ],
    ),
    "DICOM unknown sequence": write_unknown_sequence,
}
