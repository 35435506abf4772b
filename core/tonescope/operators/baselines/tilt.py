"""The tilt derivative of a potential field."""

import math

import numpy as np

from tonescope.data.arrays import Floats
from tonescope.display.curve import Curve
from tonescope.operators.common.field import EDGES, RANGE_WITHOUT_SPIKES, Field
from tonescope.operators.framework.operator import Operator
from tonescope.operators.framework.parameters import Settings
from tonescope.operators.framework.source import Plane
from tonescope.runtime.threads import over_bands

# Gradients below this share of the data's range per pixel are rounding noise, and have no tilt.
ROUNDING = 1e-7


def _derivative(values: Floats, spacing: float, axis: int) -> Floats:
    """Differentiate by five points, and fewer at the ends. Three would flatten shallow sources' gradients."""
    slope = np.gradient(values, spacing, axis=axis)
    if values.shape[axis] > 4:
        lines = np.moveaxis(slope, axis, 0)
        lines[2:-2] -= np.diff(lines[1:-1], 2, axis=0) / 6
    return slope


def compute(plane: Plane, settings: Settings) -> Floats:
    """Compute the angle between a potential field's gradient and the horizontal.

    Parameters
    ----------
    plane : Plane
        The (rows, columns) samples, in the image's unit. Cells need not be square.
    settings : Settings
        Reads:

        - `edges`: "extend" or "wrap", for the Fourier transform.

    Returns
    -------
    (rows, columns) ndarray of float32
        Radians from −π/2 to π/2: positive over a source, and zero near its edges.

    Notes
    -----
    The downward derivative comes from the spectrum, and the horizontal ones from differences::

        output = atan(∂f/∂z / √((∂f/∂x)² + (∂f/∂y)²))

    Examples
    --------
    >>> import numpy as np
    >>> import tonescope
    >>> y, x = np.mgrid[-16:17, -16:17]
    >>> gravity = (x**2 + y**2 + 4.0**2) ** -1.5  # A point mass, four cells deep.
    >>> tilt = tonescope.apply(gravity, "tilt").values
    >>> round(float(np.degrees(tilt[16, 16]))), bool(tilt[16, 26] < 0)
    (90, True)
    """
    field = Field(settings["edges"])
    rows, columns = plane.shape
    values = field.remove_offset(plane)
    # Downward, the derivative of a potential field is its spectrum times the wavenumber.
    vertical = field.spectrum(plane).filter(lambda b: [b.coefficients * (2 * math.pi * b.radius)], 1)[0]
    tilt = np.empty(plane.shape, np.float32)

    def band(start: int, stop: int) -> None:
        # Differences, because the spectrum has lost the regional slope along with the jumps at the edges.
        top = max(start - 2, 0)
        part = values[top : stop + 2]
        squared = np.full(part.shape, ROUNDING**2, np.float32)
        for axis, size in enumerate(plane.cell):
            if part.shape[axis] > 1:
                squared += _derivative(part, size, axis) ** 2
        horizontal = np.sqrt(squared[start - top : stop - top])
        np.arctan2(vertical[start:stop, :columns], horizontal, out=tilt[start:stop])

    over_bands(band, rows, columns)
    return tilt


OPERATOR = Operator(
    name="tilt",
    title="Tilt derivative",
    purpose="An angle that is positive over a source and zero near its edges, however weak it is.",
    reference="Salem and others, Interpretation of magnetic data using tilt-angle derivatives",
    parameters=(RANGE_WITHOUT_SPIKES, EDGES),
    compute=compute,
    curve=lambda source, settings, output: Curve(-math.pi / 2, math.pi / 2),
)
