"""The size of a pixel in the patient, and what that figure rests on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pydicom.dataset import Dataset

from tonescope.formats.medical.dicom.elements import FrameView, items, number, text
from tonescope.formats.medical.dicom.pixel_layout import PixelLayout

Spacing = tuple[float, ...]  # between rows and between columns, in millimetres

_MOST_MAGNIFICATION = 20
# The codes of an ultrasound region's spatial format and unit (PS3.3 C.8.5.5.1).
_TWO_DIMENSIONAL, _M_MODE, _SPECTRAL = 1, 2, 3
_CENTIMETRES = 3


class Calibration(NamedTuple):
    """The spacing by which lengths are measured."""

    spacing: Spacing | None
    at_detector: bool = False
    basis: str = ""  # as `Geometry.calibration`
    notes: tuple[str, ...] = ()


def read_spacing(view: FrameView, layout: PixelLayout) -> tuple[Spacing | None, Calibration]:
    """Return the pixel spacing that a file states, and the one to measure by (PS3.3 10.7.1).

    The source's distances to the detector and the patient are not used in place of a magnification factor:
    the second is to the table or the isocentre, depending on the machine, and not to the anatomy.
    """

    def stated(keyword: str, macro: str = "FramePixelDataPropertiesSequence") -> Spacing | None:
        return _usable(view.numbers(macro, keyword))

    patient, imager = stated("PixelSpacing", "PixelMeasuresSequence"), stated("ImagerPixelSpacing")
    detector = imager or stated("ImagePlanePixelSpacing") or stated("NominalScannedPixelSpacing")
    factor = (*view.numbers("XRayGeometrySequence", "EstimatedRadiographicMagnificationFactor"), 1.0)[0]
    magnified = 1 < factor <= _MOST_MAGNIFICATION
    calibrated = text(view.dataset, "PixelSpacingCalibrationType")
    if detector is None:
        if patient is None:
            return None, _ultrasound(view.dataset, layout)
        if calibrated or not magnified:
            return patient, Calibration(patient, basis="as calibrated" if calibrated else "")
        note = f"The file states a magnification of {factor:.3g}, but not whether its spacing allows for it."
        return patient, Calibration(patient, notes=(f"{note} Lengths use the spacing as it is.",))
    corrected = None
    if imager and magnified:
        spacing = tuple(length / factor for length in imager)
        corrected = Calibration(spacing, basis=f"corrected for magnification {factor:.3g}")
    if patient is None or (patient == detector and not calibrated):
        return detector, corrected or Calibration(detector, at_detector=True)
    if corrected and _agree(patient, corrected.spacing):
        return patient, corrected._replace(spacing=patient)
    return patient, Calibration(patient, basis="as calibrated")


def common_calibration(calibrations: Sequence[Calibration], stated: Spacing | None) -> Calibration:
    """Return the calibration of frames that share one geometry. If theirs differ, only `stated` holds."""
    first = calibrations[0]
    if all(_agree(other.spacing, first.spacing) for other in set(calibrations)):
        return first
    note = "The pictures differ in their calibration, so it is not applied. Open one file to measure in it."
    return Calibration(stated, at_detector=stated is not None, notes=(note,))


def _usable(found: Spacing) -> Spacing | None:
    return (found[0], found[-1]) if found and 1e-9 < min(found) <= max(found) < 1e9 else None


def _agree(first: Spacing | None, second: Spacing | None) -> bool:
    if first is None or second is None:
        return first is second
    return all(math.isclose(a, b, rel_tol=2e-3) for a, b in zip(first, second, strict=True))


def _ultrasound(dataset: Dataset, layout: PixelLayout) -> Calibration:
    """Take the scale of the 2D regions, if one scale holds for all the anatomy and no axis is time."""
    regions = items(dataset, "SequenceOfUltrasoundRegions")

    def refuse(cause: str) -> Calibration:
        return Calibration(None, notes=(f"Lengths are in pixels, because {cause}.",))

    if any(number(region, "RegionSpatialFormat") in (_M_MODE, _SPECTRAL) for region in regions):
        return refuse("the picture holds an M-mode or spectral trace, where one axis is time")
    scans = [
        region
        for region in regions
        if number(region, "RegionSpatialFormat") == _TWO_DIMENSIONAL
        and all(number(region, f"PhysicalUnits{axis}Direction") == _CENTIMETRES for axis in "YX")
    ]
    scales = [_usable(tuple(10 * abs(number(r, f"PhysicalDelta{axis}")) for axis in "YX")) for r in scans]
    if not any(scales):
        return Calibration(None)
    if not all(_agree(scale, scales[0]) for scale in scales):
        return refuse("the ultrasound regions differ in their scale")
    for region in scans:
        right, bottom = number(region, "RegionLocationMaxX1"), number(region, "RegionLocationMaxY1")
        if right > layout.columns or bottom > layout.rows:
            return refuse("the ultrasound region lies beyond the picture, which may have been resized")
    return Calibration(scales[0], basis="by ultrasound calibration")
