"""The local Laplacian filter: small differences raised to a power, and large ones scaled."""

from tonescope.data.arrays import Floats
from tonescope.operators.common.light import LOG_INPUT, scale_to_range
from tonescope.operators.common.stretch import STRETCH_CLIP, stretch_curve
from tonescope.operators.framework.operator import Operator
from tonescope.operators.framework.parameters import Number, Settings
from tonescope.operators.framework.source import Plane

# The per cent of the samples at each end that is cut before the values are scaled to 0..1.
_TAIL = 0.05


def compute(plane: Plane, settings: Settings) -> Floats:
    """Lift small differences and scale large ones, without halos.

    Parameters
    ----------
    plane : Plane
        The (rows, columns) samples, in the image's unit.
    settings : Settings
        Reads:

        - `log_input`: whether to work on the logarithm of the samples.
        - `sigma`: the height σ that parts detail from edges, as a share of the range.
        - `alpha`: the power α of detail.
        - `beta`: the factor β on edges.

    Returns
    -------
    (rows, columns) ndarray of float32
        Shares of the input's range, up to an offset. They may leave 0..1.

    Notes
    -----
    Each coefficient of the output's Laplacian pyramid is taken from a copy of the plane in which every
    difference d from the local intensity has been remapped::

        r(d) = σ (|d| / σ)^α     where |d| ≤ σ
        r(d) = σ + β (|d| − σ)   elsewhere, both with the sign of d

    Examples
    --------
    >>> import numpy as np
    >>> import tonescope
    >>> step = np.zeros((32, 32))
    >>> step[:, 16:] = 1
    >>> out = tonescope.apply(step, "local_laplacian", sigma=0.1, alpha=1, beta=0.5).values
    >>> bool(0.5 < out[0, -1] - out[0, 0] < 0.8)  # The step of 1 has shrunk.
    True
    """
    from tonescope.filters.local_laplacian import local_laplacian

    scaled = scale_to_range(plane, settings["log_input"], _TAIL)
    return local_laplacian(scaled, settings["sigma"], settings["alpha"], settings["beta"])


OPERATOR = Operator(
    name="local_laplacian",
    title="Local Laplacian",
    purpose="Lifts detail and lowers edges, which it tells apart by their height.",
    reference="Paris, Hasinoff and Kautz, Local Laplacian Filters: Edge-aware Image Processing with a "
    "Laplacian Pyramid",
    parameters=(
        LOG_INPUT,
        Number(
            name="sigma",
            label="Edge height",
            symbol="σ",
            help="Differences above this share of the range are edges, and the rest are detail.",
            paper=0.1,
            minimum=0.03,
            maximum=1,
            logarithmic=True,
        ),
        Number(
            name="alpha",
            label="Detail power",
            symbol="α",
            help="Detail is raised to this power: below 1 it is lifted, and above 1 smoothed.",
            paper=0.5,
            suggest=lambda source, settings: 0.8 if settings["log_input"] else 0.5,
            minimum=0.05,
            maximum=4,
            logarithmic=True,
        ),
        Number(
            name="beta",
            label="Edge scale",
            symbol="β",
            help="The part of an edge beyond σ is multiplied by this: below 1 it compresses the range.",
            paper=1.0,
            suggest=lambda source, settings: 0.5,
            minimum=0,
            maximum=2,
        ),
        STRETCH_CLIP,
    ),
    compute=compute,
    curve=stretch_curve,
)
