"""The table of operators. Each is one module that defines `OPERATOR`, imported at first use."""

import importlib

from tonescope.errors import TonescopeError
from tonescope.image import Image, Kind
from tonescope.operators.asinh import spans_many_decades
from tonescope.operators.background import dark_background
from tonescope.operators.base import Operator
from tonescope.operators.source import Source

PAPERS = ("pyramid", "phase", "volumetric", "retinex", "bilateral")
RIVALS = (
    *("linear", "log", "asinh", "equalize", "clahe", "local_laplacian"),
    *("durand", "fattal", "ashikhmin", "larson", "msr", "agc", "tilt"),
)
NAMES = PAPERS + RIVALS

_BY_KIND = {
    Kind.RADIOGRAPH: "pyramid",
    Kind.CT: "pyramid",
    Kind.MR: "pyramid",
    Kind.SCAN: "pyramid",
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
    source = Source(image)
    if image.kind in (Kind.RADIANCE, Kind.OTHER) and not image.colour and spans_many_decades(source):
        return "asinh"
    if image.kind in _BY_KIND:
        return _BY_KIND[image.kind]
    if dark_background(source) is not None:
        return "pyramid"
    signed_field = image.data.dtype.kind == "f" and source.statistics.percentile(5) < 0
    return "phase" if signed_field and image.data.ndim == 2 else "pyramid"
