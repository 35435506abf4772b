"""Parameter declarations. Sliders, tooltips, options, validation, presets and docs all come from these."""

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn, TypeAlias

import numpy as np

from tonescope.data.image import Image
from tonescope.errors import TonescopeError
from tonescope.operators.framework.source import Source

Settings: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """What all parameters declare."""

    name: str
    label: str  # a word or two beside the control
    help: str  # a sentence or two for the tooltip and the docs
    symbol: str = ""
    # The paper's value, or None where the paper gives none and `suggest` is always used.
    paper: Any = None
    # A value that suits the data, given the values of the parameters declared earlier and of all that
    # the user set. Without it, `paper` is suggested.
    suggest: Callable[[Source, Settings], Any] | None = None
    # Whether the parameter has any effect on this image with these settings; if not, it is hidden.
    applies: Callable[[Image, Settings], bool] = lambda image, settings: True
    folded: bool = False
    display_only: bool = False  # changes the grey curve or the colour, and reruns no operator

    def check(self, value: Any) -> Any:
        """Return a value, perhaps text from a command line, in canonical, hashable form, or refuse it."""
        raise NotImplementedError

    def paper_fits(self, settings: Settings) -> bool:
        """True if the paper gives a value, and that value is compatible with `settings`."""
        return self.paper is not None

    @property
    def takes(self) -> str:
        """The allowed values, in words."""
        raise NotImplementedError

    def refuse(self, value: Any, wanted: str) -> NoReturn:
        raise TonescopeError(f"{self.name} must be {wanted}, not {value!r}")


@dataclass(frozen=True, kw_only=True)
class Number(Parameter):
    """One number within `minimum` and `maximum`; with `lengths`, a list of such numbers.

    A list whose `lengths` include 1 may be given as a bare number, and then stays one.
    """

    minimum: float = -math.inf
    maximum: float = math.inf
    # The slider's ends, where they are narrower than the limits. Typed values may lie beyond.
    span: tuple[float, float] | Callable[[Source], tuple[float, float]] | None = None
    logarithmic: bool = False  # with a span from 0, the slider is even in ln(1 + value)
    integer: bool = False
    odd: bool = False
    unit: str = ""  # "px" marks a length in samples, which drafts scale; "data" is the image's unit
    lengths: range | None = None
    sliders: bool = True  # False for a list that is better typed than dragged
    reciprocal: str = ""  # the name of 1 / value, if that is what rises along the slider
    pairs_with: str = ""  # a list that must be as long as this one; a bare number is then a list of one
    clears: tuple[str, ...] = ()  # `Text` parameters that are emptied when the user moves this one

    def check(self, value: Any) -> Any:
        if isinstance(value, str) and self.lengths is not None:
            parts = value.strip("()[] ").replace(",", " ").split()
            value = parts[0] if len(parts) == 1 else parts
        listed = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
        if self.pairs_with and not listed:
            value, listed = [value], True
        if self.lengths is None or (not listed and 1 in self.lengths):
            return self._one(value)
        if not listed or len(value) not in self.lengths:
            counts = [str(count) for count in self.lengths]
            wanted = " or ".join(counts) if len(counts) <= 2 else f"{counts[0]} to {counts[-1]}"
            self.refuse(value, f"a list of {wanted} numbers")
        return tuple(self._one(item) for item in value)

    def paper_fits(self, settings: Settings) -> bool:
        partner = settings.get(self.pairs_with)
        return self.paper is not None and (partner is None or len(partner) == len(self.paper))

    @property
    def takes(self) -> str:
        unit = "the data's unit" if self.unit == "data" else self.unit
        listed = (
            "" if self.lengths is None else "one or a list, each " if 1 in self.lengths else "a list, each "
        )
        return listed + self.limits + (f", in {unit}" if unit else "")

    def slider_span(self, source: Source) -> tuple[float, float]:
        if callable(self.span):
            return self.span(source)
        return self.span or (self.minimum, self.maximum)

    @property
    def limits(self) -> str:
        """What each number may be, in words."""
        noun = "an odd number" if self.odd else "a whole number" if self.integer else "a number"
        if math.isinf(self.maximum):
            return noun if math.isinf(self.minimum) else f"{noun} of at least {self.minimum:g}"
        return f"{noun} from {self.minimum:g} to {self.maximum:g}"

    def _one(self, value: Any) -> float:
        try:
            number = float(value) if isinstance(value, str | numbers.Real | np.ndarray) else math.nan
        except (ValueError, TypeError, OverflowError):
            number = math.nan
        fits = math.isfinite(number) and self.minimum <= number <= self.maximum
        wrong_step = (self.integer and number % 1) or (self.odd and number % 2 != 1)
        if isinstance(value, bool) or not fits or wrong_step:
            self.refuse(value, self.limits)
        return int(number) if self.integer else number


@dataclass(frozen=True, kw_only=True)
class Choice(Parameter):
    """One of a few words."""

    options: tuple[str, ...]

    @property
    def takes(self) -> str:
        return "one of " + ", ".join(self.options)

    def check(self, value: Any) -> str:
        if not isinstance(value, str) or value.lower() not in self.options:
            self.refuse(value, self.takes)
        return value.lower()


@dataclass(frozen=True, kw_only=True)
class Flag(Parameter):
    """On or off."""

    takes = "true or false"

    def check(self, value: Any) -> bool:
        word = str(value).lower()
        if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
            self.refuse(value, self.takes)
        return word in ("true", "yes", "on", "1")


@dataclass(frozen=True, kw_only=True)
class Text(Parameter):
    """Free text, such as the name of a file's look-up table. Presets set it; it has no control."""

    takes = "text"

    def check(self, value: Any) -> str:
        if not isinstance(value, str):
            self.refuse(value, self.takes)
        return value


def as_text(value: Any) -> str:
    """Format a value as `--set` takes it. Floats keep every digit."""
    if isinstance(value, tuple):
        return ",".join(map(as_text, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
