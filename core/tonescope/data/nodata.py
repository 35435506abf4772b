"""What the user may give as no-data: a value, none, or thresholds such as "<-9000"."""

import operator
import re

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.errors import TonescopeError

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_THRESHOLD = rf"([<>]=?)\s*({_NUMBER})"
_SIGNS = str.maketrans({"≤": "<=", "≥": ">=", "−": "-"})


def parse_nodata(text: str) -> float | str | None:
    """Return a number, None for "none" or no text, or thresholds in the form "<-9000,>=1e30"."""
    plain = text.translate(_SIGNS).strip().lower()
    if plain in ("", "none"):
        return None
    if re.fullmatch(rf"{_THRESHOLD}(?:[\s,;]*{_THRESHOLD})?", plain):
        return ",".join(sign + number for sign, number in re.findall(_THRESHOLD, plain))
    try:
        return float(plain)
    except ValueError:
        raise TonescopeError(
            f"no-data must be a number or none, or a threshold such as <-9000, not {text!r}"
        ) from None


def mark_nodata(data: Array, nodata: float | str) -> Mask:
    """True where `data` equals a value, or lies beyond thresholds. Floats are compared in their own type."""
    tests = re.findall(_THRESHOLD, nodata) if isinstance(nodata, str) else [("=", nodata)]
    marked = np.zeros(data.shape, bool)
    for sign, given in tests:
        number = float(given) if isinstance(given, str) else given
        with np.errstate(over="ignore"):
            marked |= _COMPARISONS[sign](data, data.dtype.type(number) if data.dtype.kind == "f" else number)
    return marked
