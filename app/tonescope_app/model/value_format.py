"""Formats an image's values with the digits that the data supports, and with SUV where it has one."""

import math
from typing import NamedTuple

from tonescope.data.image import Image
from tonescope.data.suv import Suv
from tonescope.measure.regions import RegionStatistics

_SUV_DECIMALS = 2
# The significant digits of floats: all of float32's, or for a scan those of the 16 bits that it had.
_ALL_DIGITS, _SCAN_DIGITS, _ACTIVITY_DIGITS = 7, 5, 3
# A setting may have this many more decimals than the data, if it was typed so.
_TYPED_DECIMALS = 2


def number_text(value: float, digits: int = 4) -> str:
    """Format a number with at least `digits` significant digits, and no exponent for everyday sizes."""
    if math.isfinite(value) and 10 ** (digits - 1) <= abs(value) < 1e9:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"


class ValueFormat(NamedTuple):
    """How one image's values are written. Every method takes values in the image's own unit."""

    unit: str = ""
    decimals: int | None = None  # the most that the data's step or unit supports, if that is known
    digits: int = _ALL_DIGITS  # the most significant digits, unless a whole number has more
    suv: Suv | None = None

    @classmethod
    def of(cls, image: Image) -> "ValueFormat":
        unit, suv = image.unit or "", image.details.suv
        if suv is not None and suv.factor == 1:
            return cls(suv.label, _SUV_DECIMALS, _SCAN_DIGITS, suv)
        whole = unit == "HU" or image.dtype.kind != "f"
        digits = _ACTIVITY_DIGITS if unit == "Bq/ml" else _SCAN_DIGITS if image.kind.medical else _ALL_DIGITS
        return cls(unit, 0 if whole else image.details.decimals, digits, suv)

    @property
    def converts(self) -> bool:
        """True if the image has an SUV that is not its values themselves."""
        return self.suv is not None and self.suv.factor != 1

    @property
    def factor(self) -> float:
        """The SUV of one unit, or 1 if there is no SUV."""
        return 1.0 if self.suv is None else self.suv.factor

    @property
    def in_suv(self) -> "ValueFormat":
        """The format of values that have been multiplied by `factor`."""
        if self.suv is None:
            return self
        return ValueFormat(self.suv.label, _SUV_DECIMALS, _SCAN_DIGITS, self.suv._replace(factor=1.0))

    def number(self, value: float, digits: int = _ALL_DIGITS, *, averaged: bool = False) -> str:
        """Format a bare value. A mean or a deviation is `averaged`, and has a decimal more than a sample."""
        if self.suv is not None and not self.converts:
            return f"{round(value, _SUV_DECIMALS) + 0.0:.{_SUV_DECIMALS}f}"
        rounded = value if self.decimals is None else round(value, self.decimals + averaged)
        return number_text(rounded, min(digits, self.digits))

    def named(self, text: str) -> str:
        """Add the unit to a number or a range. SUV is a ratio, so its name goes first."""
        is_suv = self.suv is not None and not self.converts
        return (f"{self.unit} {text}" if is_suv else f"{text} {self.unit}").strip()

    def readout(self, value: float) -> str:
        """Format a sample, as in "13 HU" or "8558 Bq/ml  SUV 2.50"."""
        text = self.named(self.number(value))
        return f"{text}  {self.in_suv.readout(value * self.factor)}" if self.converts else text

    def region_lines(self, region: RegionStatistics) -> list[str]:
        """Format the statistics of a region that has samples."""
        mean, deviation = (
            self.number(*each, averaged=True) for each in ((region.mean, 4), (region.deviation, 3))
        )
        low, high = (self.number(end, 4) for end in (region.minimum, region.maximum))
        lines = [f"Mean {self.named(mean)}  SD {deviation}", f"Min {low}  Max {high}"]
        if not self.converts:
            return lines
        values = (region.mean, region.deviation, region.maximum)
        mean, deviation, high = (self.in_suv.number(value * self.factor) for value in values)
        return [*lines, f"{self.in_suv.unit} mean {mean}  SD {deviation}  max {high}"]

    def setting(self, value: float, digits: int = 4) -> str:
        """Format a window's width, level or end. One that was typed finer than the data stays as typed."""
        if self.decimals is None or not math.isfinite(value):
            return number_text(value, digits)
        typed = round(value, self.decimals + _TYPED_DECIMALS)
        if math.isclose(value, typed, rel_tol=1e-9, abs_tol=10.0 ** (-self.decimals - 9)):
            return number_text(typed, _SCAN_DIGITS)
        rounded = round(value, self.decimals)
        return number_text(rounded, min(digits, self.digits)) if rounded else number_text(value, 2)

    def window(self, width: float, level: float) -> str:
        """Format a window for a title. One in SUV is given by its ends, as is usual for PET."""
        if self.suv is None:
            return f"W {self.setting(width)}  L {self.setting(level, 5)}"
        ends = level - width / 2, level + width / 2
        suv = self.in_suv.named(
            " to ".join(number_text(self.rounded(end, width) * self.factor) for end in ends)
        )
        own = (self.number(0.0 if abs(end) < 1e-9 * width else end) for end in ends)
        return f"{suv}  ({self.named(' to '.join(own))})" if self.converts else suv

    def rounded(self, value: float, width: float) -> float:
        """Round a dragged value to the data's decimals, but to between two and four digits of `width`."""
        if (decimals := self.in_suv.decimals) is None or not 0 < width * self.factor < math.inf:
            return value
        fewest = 1 - math.floor(math.log10(width * self.factor))
        return round(value * self.factor, max(min(decimals, fewest + 2), fewest, 0)) / self.factor

    def rounded_window(self, width: float, level: float) -> tuple[float, float]:
        """Round a dragged window: by its ends if it is in SUV, and else unless its ends are round already."""
        ends = [level - width / 2, level + width / 2]
        low, high = (self.rounded(end, width) for end in ends)
        if [low, high] == ends:
            return width, level
        if self.suv is not None:
            return high - low, low / 2 + high / 2
        return self.rounded(width, width), self.rounded(level, width)

    def tick(self, value: float, spread: float, *, named: bool) -> str:
        """Format a mark on a colour bar that spans `spread`: in SUV, if there is one."""
        decimals = 2 - math.floor(math.log10(spread * self.factor))
        if (supported := self.in_suv.decimals) is not None:
            decimals = min(decimals, max(supported, decimals - 1))
        text = number_text(round(value * self.factor, decimals), 6)
        return self.in_suv.named(text) if named else text
