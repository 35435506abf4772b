"""Automatic gain control: the high-passed signal over its local root mean square."""

from dataclasses import replace

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.data.planes import Region
from tonescope.operators.common.field import (
    CLIP,
    EDGES,
    RANGE_WITHOUT_SPIKES,
    WAVELENGTH,
    Field,
    centred_curve,
    image_size,
    typical_change,
)
from tonescope.operators.framework.operator import Operator
from tonescope.operators.framework.parameters import Number, Settings
from tonescope.operators.framework.source import Plane
from tonescope.runtime.threads import over_bands

ORDER = 2
# Signals below this share of the data's range are rounding noise, and are never amplified.
ROUNDING = 1e-6


def compute(plane: Plane, settings: Settings) -> Array:
    """Divide the high-passed field by its local amplitude.

    Parameters
    ----------
    plane : Plane
        The (rows, columns) samples, in the image's unit. Cells need not be square.
    settings : Settings
        Reads:

        - `wavelength`: the cutoff λ of the high-pass filter, in pixels.
        - `window`: the width at half height of the window that measures the amplitude, in pixels.
        - `floor`: the noise floor, in per cent of the data's typical change.
        - `edges`: "extend" or "wrap", for the Fourier transform.

    Returns
    -------
    (rows, columns) ndarray of float32
        Signed numbers without a unit, whose local root mean square is about 1.

    Notes
    -----
    With f the plane after a Butterworth high-pass of order 2, and a mean over the window::

        output = f / √(mean(f²) + floor²)

    Examples
    --------
    >>> import numpy as np
    >>> import tonescope
    >>> x = np.arange(256)
    >>> waves = np.tile(np.sin(x * np.pi / 4) * np.where(x < 128, 1, 100), (8, 1))
    >>> out = tonescope.apply(waves, "agc", wavelength=32, window=16, floor=0).values
    >>> [round(float(part.std()), 1) for part in (out[:, 48:80], out[:, 176:208])]
    [1.0, 1.0]
    """
    source, field = plane.source, Field(settings["edges"])
    key = field, settings["wavelength"]
    signal = plane.cached(("agc signal", key), lambda: _signal(plane, field, settings["wavelength"]))
    window = settings["window"]
    power = plane.cached(("agc power", key, window), lambda: _local_power(plane, signal, window))
    floor = settings["floor"] / 100 * typical_change(source) / (field.unit(source) or 1)
    return signal / np.sqrt(power + max(floor, ROUNDING) ** 2)


def _signal(plane: Plane, field: Field, wavelength: float) -> Floats:
    """Return the high-passed plane, in the field's unit.

    A draft takes it from the whole plane if that is quick, since its region may be shorter than the
    wavelength.
    """
    from tonescope.filters.monogenic import OutputSamples
    from tonescope.filters.monogenic_kernels import SIGNAL

    region, whole = Region.whole(plane.shape), Plane(plane.source, plane.plane_index)
    if plane.region is not None and field.is_quick(whole, wavelength * plane.step, ORDER, plane.region):
        region, wavelength = plane.region, wavelength * plane.step
        plane = whole
    return field.high_pass(plane, wavelength, ORDER, OutputSamples.of(region, plane.valid), SIGNAL, 1.0)


def _local_power(plane: Plane, signal: Floats, window: float) -> Array:
    """Return the mean square of the valid samples around each sample."""
    valid = plane.valid
    if valid is None:
        return _tent_mean(np.square(signal), window, plane.cell)
    weight = plane.cached(("agc weight", window), lambda: _tent_mean(valid.astype("f4"), window, plane.cell))
    return _tent_mean(np.square(signal) * valid, window, plane.cell) / np.maximum(weight, 1e-12)


def _tent_mean(values: Floats, window: float, cell: tuple[float, float]) -> Floats:
    """Smooth in place by two moving averages on each axis. One would draw a square round every peak."""
    from scipy.ndimage import uniform_filter1d

    def smooth(lines: Floats, size: float) -> None:
        taps = 2 * min(max(round((window / size - 1) / 2), 1), lines.shape[1]) + 1

        def band(start: int, stop: int) -> None:
            once = uniform_filter1d(np.ascontiguousarray(lines[start:stop]), taps)
            # A running sum can end a little below zero.
            lines[start:stop] = np.maximum(uniform_filter1d(once, taps), 0)

        over_bands(band, *lines.shape)

    smooth(values.T, cell[0])
    smooth(values, cell[1])
    return values


OPERATOR = Operator(
    name="agc",
    title="Automatic gain control",
    purpose="Every anomaly at the same strength: shapes stay, amplitudes go.",
    reference="Rajagopalan and Milligan, Image enhancement of aeromagnetic data using automatic gain control",
    parameters=(
        WAVELENGTH,
        RANGE_WITHOUT_SPIKES,
        Number(
            name="window",
            label="Window",
            help="The width at half height of the window in which the amplitude is measured.",
            minimum=1,
            maximum=1e7,
            span=lambda source: (3, max(image_size(source) / 2, 12)),
            logarithmic=True,
            unit="px",
            suggest=lambda source, settings: float(max(round(settings["wavelength"] / 4), 3)),
        ),
        Number(
            name="floor",
            label="Noise floor",
            help="Signals weaker than this share of the data's typical change are not brought to full "
            "strength.",
            minimum=0,
            maximum=1e4,
            span=(0, 1000),
            logarithmic=True,
            unit="%",
            suggest=lambda source, settings: 5.0,
        ),
        EDGES,
        replace(CLIP, suggest=lambda source, settings: 0.5),
    ),
    compute=compute,
    curve=lambda source, settings, output: centred_curve(output, settings["clip"]),
)
