"""Small DICOM files with overlays, shutters and a window for each image."""

import numpy as np
from pydicom import uid

from tests.core.formats.medical.dicom_files import item, write_dicom, write_slice

# The letter L, which no flip or turn maps to itself.
LETTER = np.array([[1, 0, 0], [1, 0, 0], [1, 0, 0], [1, 0, 0], [1, 1, 1]], bool)
RAMP = np.arange(12 * 14, dtype=np.uint16).reshape(12, 14) + 100
RECTANGLE = {
    "ShutterShape": "RECTANGULAR",
    "ShutterUpperHorizontalEdge": 3,
    "ShutterLowerHorizontalEdge": 10,
    "ShutterLeftVerticalEdge": 5,
    "ShutterRightVerticalEdge": 13,
}
INSIDE = np.s_[2:10, 4:13]


def overlay(
    bitmap=LETTER, origin=(1, 1), *, group=0x6000, vr="OW", swapped=False, first_frame=None, data=None
):
    """The `raw` elements of an overlay. `bitmap` is ([frames,] y, x), and `data` stands in for its bytes."""
    packed = np.packbits(bitmap, bitorder="little").tobytes()
    packed += bytes(len(packed) % 2)
    if swapped:
        packed = np.frombuffer(packed, np.uint16).byteswap().tobytes()
    elements = [
        (0x0010, "US", bitmap.shape[-2]),
        (0x0011, "US", bitmap.shape[-1]),
        (0x0015, "IS", len(bitmap) if bitmap.ndim == 3 else None),
        (0x0040, "CS", "G"),
        (0x0050, "SS", list(origin)),
        (0x0051, "US", first_frame),
        (0x0100, "US", 1),
        (0x0102, "US", 0),
        (0x3000, vr, packed if data is None else data),
    ]
    return [(group << 16 | number, kind, value) for number, kind, value in elements if value is not None]


def letter_at(row, column, shape=RAMP.shape):
    mask = np.zeros(shape, bool)
    mask[row : row + 5, column : column + 3] = LETTER
    return mask


def write_embedded(path, pixels=RAMP, mask=None, **elements):
    """Write 12-bit pixels with an overlay in bit 13."""
    mask = letter_at(2, 3) if mask is None else mask
    numbers = {0x0010: mask.shape[-2], 0x0011: mask.shape[-1], 0x0100: 16, 0x0102: 13}
    raw = [(0x6000 << 16 | number, "US", value) for number, value in numbers.items()]
    words = (pixels.view(np.uint16) & 0xFFF | mask.astype(np.uint16) << 13).view(pixels.dtype)
    return write_dicom(path, words, raw=raw, BitsStored=12, **elements)


def write_echoes(folder):
    """Write two echoes of three slices. Each image has its own window, in which its mean is near mid-grey."""
    for echo, (time, scale) in enumerate([(10, 10), (100, 1)]):
        for z in range(3):
            level = (50 + 20 * z) * scale
            write_slice(
                folder / f"{echo}{z}.dcm",
                level + np.arange(-36, 36).reshape(8, 9) * scale,
                (0, 0, 5 * z),
                size=8,
                Modality="MR",
                EchoTime=time,
                SliceThickness=5,
                SliceLocation=5 * z,
                WindowCenter=level,
                WindowWidth=100 * scale,
            )
    return folder


def _write_shutters(path):
    return write_dicom(
        path,
        RAMP,
        raw=overlay(origin=(4, 6)) + overlay(group=0x6002),
        **RECTANGLE | {"ShutterShape": ["RECTANGULAR", "CIRCULAR", "POLYGONAL", "BITMAP"]},
        CenterOfCircularShutter=[6, 8],
        RadiusOfCircularShutter=6,
        VerticesOfThePolygonalShutter=[1, 1, 1, 14, 12, 14],
        ShutterOverlayGroup=0x6000,
        ShutterPresentationValue=0x8000,
    )


def _write_clip(path):
    groups = [
        item(
            FrameDisplayShutterSequence=[item(**RECTANGLE | {"ShutterLeftVerticalEdge": 2 + index})],
            FrameVOILUTSequence=[item(WindowCenter=150 + index, WindowWidth=90)],
        )
        for index in range(3)
    ]
    raw = overlay(np.stack([LETTER, ~LETTER]), first_frame=2, swapped=True)
    return write_dicom(
        path, [RAMP] * 3, syntax=uid.ExplicitVRBigEndian, raw=raw, PerFrameFunctionalGroupsSequence=groups
    )


WRITERS = {"shutters.dcm": _write_shutters, "overlay-clip.dcm": _write_clip, "embedded.dcm": write_embedded}
