"""The table of operators. Each is one module that defines `OPERATOR`, imported at first use."""

import importlib

from tonescope.errors import TonescopeError
from tonescope.image import Image, Kind
from tonescope.operators.base import Operator
from tonescope.operators.source import Source

PAPERS = ("pyramid", "phase", "volumetric", "retinex", "bilateral")
RIVALS = ("linear", "log", "equalize", "durand", "fattal", "ashikhmin", "larson", "msr", "agc", "tilt")
NAMES = PAPERS + RIVALS

_BY_KIND = {
    Kind.RADIOGRAPH: "pyramid",
    Kind.CT: "pyramid",
    Kind.MR: "volumetric",
    Kind.SCAN: "volumetric",
    Kind.GRID: "phase",
    Kind.RADIANCE: "bilateral",
    Kind.PHOTOGRAPH: "retinex",
}


def operator(name: str) -> Operator:
    if name not in NAMES:
        raise TonescopeError(f"there is no operator {name!r}; choose from {', '.join(NAMES)}")
    return importlib.import_module(f"{__name__}.{name}").OPERATOR


def suggest_operator(image: Image) -> str:
    """The operator that suits this kind of data."""
    if image.kind in (Kind.MR, Kind.SCAN):
        low, high = Source(image).statistics.clipped_range(0.5)
        if low < -0.1 * high:  # A map of phase or perfusion: `volumetric` takes its values for intensities.
            return "pyramid"
    if image.kind in _BY_KIND:
        return _BY_KIND[image.kind]
    signed_field = image.data.dtype.kind == "f" and Source(image).statistics.percentile(5) < 0
    return "phase" if signed_field and image.data.ndim == 2 else "pyramid"
