"""The linear view: a window on the values, or an exposure for linear light."""

import math
from functools import partial

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Image, Kind, VoiWindow
from tonescope.data.statistics import Statistics
from tonescope.display.curve import Curve
from tonescope.errors import TonescopeError
from tonescope.operators.common.background import dark_background
from tonescope.operators.common.file_windows import stated_settings
from tonescope.operators.common.light import coded_white
from tonescope.operators.framework.operator import Operator
from tonescope.operators.framework.parameters import Flag, Number, Settings, Text
from tonescope.operators.framework.source import Plane, Source

NARROWEST_WINDOW = 1e-300
# White lies at least this many deviations above a dark background.
_DARK_WINDOW = 15
# Width and level in HU, in the order of the number keys.
CT_WINDOWS = {
    "soft tissue": (400.0, 40.0),
    "lung": (1500.0, -600.0),
    "liver": (150.0, 90.0),
    "bone": (2500.0, 480.0),
    "brain": (80.0, 40.0),
}
# The SUV by body weight that is white, in the order of the number keys. Black is 0.
SUV_WINDOWS = {f"SUV 0-{white}": float(white) for white in (5, 10, 15, 20)}
_AUTOMATIC, _FULL_RANGE = "automatic", "full range"
# The names that no saved window may take.
STANDARD_WINDOWS = (*CT_WINDOWS, *SUV_WINDOWS, _AUTOMATIC, _FULL_RANGE)


def _window(low: float, high: float) -> Settings:
    width = max(high - low or 1.0, NARROWEST_WINDOW)
    return {"window": width, "level": (low + high) / 2, "lut": "", "srgb": False}


def _automatic_window(source: Source) -> Settings:
    """Choose a window from the data: all codes of a photograph, or else nearly all values."""
    image = source.image
    coded = image.kind is Kind.PHOTOGRAPH or (image.colour and image.dtype == np.uint8)
    if coded and image.dtype.kind != "i":
        return _window(0, coded_white(source))
    low, high = source.statistics.clipped_range(1.0 if image.kind is Kind.GRID else 0.5)
    # Where sources are few, the percentiles lie within the noise, which would fill the window.
    if (dark := dark_background(source)) is not None:
        high = max(high, min(dark.level + _DARK_WINDOW * dark.deviation, dark.peak))
    return _window(low, high)


def suv_windows(image: Image) -> dict[str, Settings]:
    """Return PET's standard windows in the image's own unit, or none if it has no SUV by body weight."""
    suv = image.details.suv
    if suv is None or not suv.by_weight:
        return {}
    return {name: _window(0, white / suv.factor) for name, white in SUV_WINDOWS.items()}


def _presets(source: Source) -> dict[str, Settings]:
    presets: dict[str, Settings] = {}
    for window in source.image.windows:
        presets[window.name] = {
            "file_window": window.name,
            "lut": stated_settings(window)["lut"],
            "srgb": False,
        }
    if source.image.kind is Kind.CT:
        for name, (width, level) in CT_WINDOWS.items():
            presets.setdefault(name, _window(level - width / 2, level + width / 2))
    presets |= suv_windows(source.image)
    presets[_AUTOMATIC] = _automatic_window(source)
    presets[_FULL_RANGE] = _window(source.statistics.minimum, source.statistics.maximum)
    return presets


def _file_window(source: Source, settings: Settings) -> VoiWindow | None:
    """Return the file's window that the settings name, or else its first that shows some of the data."""
    windows = source.image.windows
    if name := settings.get("file_window"):
        if (named := next((window for window in windows if window.name == name), None)) is None:
            raise TonescopeError(f"file_window: {source.image.details.name} has no window {name!r}")
        return named
    low, high = source.statistics.clipped_range(0.5)
    return next((w for w in windows if w.level - w.width / 2 < high and w.level + w.width / 2 > low), None)


def _suggest_file_window(source: Source, settings: Settings) -> str:
    window = None if settings.keys() & {"window", "level", "lut"} else _file_window(source, settings)
    return "" if window is None else window.name


def _suggest_lut(source: Source, settings: Settings) -> str:
    window = None if "window" in settings or "level" in settings else _file_window(source, settings)
    return "" if window is None else stated_settings(window)["lut"]


def _suggest_window(name: str, source: Source, settings: Settings) -> float:
    """Suggest the "window" or the "level": the file's, or else one made from the data."""
    window = _file_window(source, settings)
    if window is None:
        return _presets(source)["soft tissue" if source.image.kind is Kind.CT else _AUTOMATIC][name]
    stated = stated_settings(window)
    if settings["file_window"] and all(settings.get(key, value) == value for key, value in stated.items()):
        return stated[name]
    # Beside a value of the user's, the file's function no longer applies.
    return window.width if name == "window" else window.level


def _suggest_srgb(source: Source, settings: Settings) -> bool:
    if "window" in settings or "level" in settings:
        return False
    kind = source.image.kind
    return kind is Kind.RADIANCE or (kind is Kind.OTHER and "exposure" in settings)


def _suggest_exposure(source: Source, settings: Settings) -> float:
    """Meter as a camera would: put the median at 18 % grey, unless that burns out a tenth of the picture."""
    sample = source.statistics.sample
    lit = sample[sample > 0]
    if not lit.size:
        return 0.0
    white = max(lit[lit.size // 2] / 0.18, lit[lit.size * 9 // 10])
    return float(np.clip(round(-math.log2(white), 1), -200, 200))


def _exposure_span(source: Source) -> tuple[float, float]:
    metered = round(_suggest_exposure(source, {}))
    return metered - 10, metered + 10


def _level_span(source: Source) -> tuple[float, float]:
    low, high = source.statistics.clipped_range(0.01)
    return (low, high) if low < high else (low - abs(low) - 1, high + abs(high) + 1)


def _window_span(source: Source) -> tuple[float, float]:
    low, high = _level_span(source)
    width = max(high - low, 500 * NARROWEST_WINDOW)
    return width / 500, width * 2


def _may_be_light(image: Image, settings: Settings) -> bool:
    """Return True if the values may be linear light. That floats are a photograph is only a guess."""
    guessed = image.kind is Kind.PHOTOGRAPH and image.dtype.kind == "f"
    return guessed or image.kind in (Kind.RADIANCE, Kind.OTHER)


def _uses_window(image: Image, settings: Settings) -> bool:
    return not settings["srgb"]


def compute(plane: Plane, settings: Settings) -> Array:
    """Return the samples as they are, since the window or the exposure is all in the grey curve.

    Parameters
    ----------
    plane : Plane
        The (rows, columns) samples, in the image's unit.
    settings : Settings
        Not used.

    Returns
    -------
    (rows, columns) ndarray of any real type
        The samples in the image's unit, or their luminance if there is colour. Invalid ones hold anything.

    Notes
    -----
    The grey curve reads `window` W and `level` L, both in the image's unit, and clips to 0..1::

        grey = (value − L) / W + 1/2

    With `srgb` set, it codes value · 2^`exposure` by the sRGB curve instead. While `window` and `level` are
    those that the file states for its window `file_window`, each plane has its own, and the file's function.

    Examples
    --------
    >>> import numpy as np
    >>> import tonescope
    >>> hounsfield = np.array([[-1000, 40, 140, 1000]])
    >>> tonescope.apply(hounsfield, "linear", window=400, level=40).display.round(2)
    array([[0.  , 0.5 , 0.75, 1.  ]], dtype=float32)
    """
    return plane.unfilled


def window_curve(width: float, level: float, lut: Array | None) -> Curve:
    """Return the grey curve of a window, with a look-up table spread over it if there is one."""
    knots = None if lut is None else (np.linspace(0, 1, len(lut)), lut)
    return Curve(level - width / 2, level + width / 2, knots)


def _curve(source: Source, settings: Settings, output: Statistics) -> Curve:
    if settings["srgb"]:
        return Curve(0.0, 2.0 ** -settings["exposure"], srgb=True)
    lut = None
    if name := settings["lut"]:
        lut = next((window.lut for window in source.image.windows if window.name == name), None)
        if lut is None:
            raise TonescopeError(f"lut: {source.image.details.name} has no look-up table {name!r}")
    return window_curve(settings["window"], settings["level"], lut)


OPERATOR = Operator(
    name="linear",
    title="Linear",
    purpose="The values as they are, through a window or an exposure.",
    reference="DICOM PS3.3, C.11.2.1.3.2 (the exact linear window)",
    parameters=(
        Text(
            name="file_window",
            label="File's window",
            help="The name of one of the file's windows. While the window and level are as the file states "
            "them, each image is shown through its own. Empty for one window on all.",
            suggest=_suggest_file_window,
            display_only=True,
        ),
        Text(
            name="lut",
            label="Look-up table",
            help="The name of one of the file's VOI look-up tables, or empty for a straight line.",
            suggest=_suggest_lut,
            display_only=True,
        ),
        Flag(
            name="srgb",
            label="Exposure and sRGB",
            help="Treat the values as linear light: an exposure and the sRGB curve in place of a window.",
            suggest=_suggest_srgb,
            applies=_may_be_light,
            display_only=True,
            folded=True,
        ),
        Number(
            name="window",
            label="Window",
            symbol="W",
            help="The width of the range from black to white.",
            minimum=NARROWEST_WINDOW,
            span=_window_span,
            logarithmic=True,
            unit="data",
            suggest=partial(_suggest_window, "window"),
            applies=_uses_window,
            display_only=True,
            clears=("lut", "file_window"),
        ),
        Number(
            name="level",
            label="Level",
            symbol="L",
            help="The value at mid-grey.",
            span=_level_span,
            unit="data",
            suggest=partial(_suggest_window, "level"),
            applies=_uses_window,
            display_only=True,
            clears=("lut", "file_window"),
        ),
        Number(
            name="exposure",
            label="Exposure",
            help="The values are multiplied by 2 to this power; 1 is then white.",
            minimum=-200,
            maximum=200,
            span=_exposure_span,
            unit="stops",
            suggest=_suggest_exposure,
            applies=lambda image, settings: settings["srgb"],
            display_only=True,
        ),
    ),
    compute=compute,
    curve=_curve,
    file_presets=_presets,
    is_pointwise=True,
)
