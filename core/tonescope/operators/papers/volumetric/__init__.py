"""Volumetric high dynamic range windowing (Bartz and others 2005). Equation numbers are the paper's."""

from dataclasses import replace
from functools import partial

from tonescope.data.arrays import Floats
from tonescope.data.image import Image
from tonescope.operators.framework.operator import INPUT_RANGE, Operator
from tonescope.operators.framework.parameters import Choice, Number, Settings
from tonescope.operators.framework.source import Plane
from tonescope.operators.papers.volumetric import suggestions
from tonescope.operators.papers.volumetric.suggestions import PAPER


def compute(plane: Plane, settings: Settings) -> Floats:
    """Expose a volume to a key value, and dodge and burn each voxel by its surround.

    Parameters
    ----------
    plane : Plane
        The (rows, columns) samples, in the image's unit. In volume mode the neighbouring slices are read
        too.
    settings : Settings
        Reads:

        - `key`: the value a to which the log-average intensity is scaled.
        - `mode`: "zone" for one global curve; "slice" or "volume" for surrounds in 2D or 3D.
        - `kernel`: the width of the largest surround, in voxels.
        - `scales` and `ratio`: the number of Gaussian surrounds, and the ratio of their widths.
        - `phi` and `threshold`: the φ and ε of equation 7, which picks a surround for each voxel.

    Returns
    -------
    (rows, columns) ndarray of float32
        Greys in 0..1.

    Notes
    -----
    Equations 3 and 9 of the paper. I_w is the `Intensity` and Ī_w its log-average over the volume. V is the
    surround of I, or I itself in zone mode::

        I = a I_w / Ī_w,   output = I (1 + I / I_max²) / (1 + V)

    Examples
    --------
    >>> import numpy as np
    >>> import tonescope
    >>> volume = np.full((3, 8, 8), 100, np.uint16)
    >>> volume[1, 4, 4] = 4000
    >>> out = tonescope.apply(volume, "volumetric", preset="paper").values
    >>> out.shape, round(float(out[0, 0, 0]), 2), round(float(out[1, 4, 4]), 2)
    ((3, 8, 8), 0.15, 1.0)
    """
    from tonescope.operators.papers.volumetric.windowing import window_plane

    return window_plane(plane, settings)


def _uses_surround(image: Image, settings: Settings) -> bool:
    return settings["mode"] != "zone"


_surround_parameter = partial(Number, applies=_uses_surround, folded=True)

OPERATOR = Operator(
    name="volumetric",
    title="Volumetric",
    purpose="Exposure with dodging and burning in 3D, for volumes.",
    reference="Bartz, Schnaidt, Cernik, Gauckler, Fischer and del Río, "
    "Volumetric High Dynamic Range Windowing for Better Data Representation",
    parameters=(
        # First, because the suggested key depends on it.
        replace(INPUT_RANGE, suggest=suggestions.suggest_input_range),
        Number(
            name="key",
            label="Key value",
            symbol="a",
            help="The overall brightness: the log-average intensity is scaled to this value.",
            paper=PAPER["key"],
            minimum=suggestions.KEY_LIMITS[0],
            maximum=suggestions.KEY_LIMITS[1],
            span=suggestions.key_span,
            logarithmic=True,
            suggest=suggestions.suggest_key,
        ),
        Choice(
            name="mode",
            label="Mode",
            help="Zone is one curve for all voxels. Slice and volume divide each voxel by its surround, "
            "taken within the stored slice or in 3D, which brings out detail.",
            options=("zone", "slice", "volume"),
            paper=PAPER["mode"],
            suggest=suggestions.suggest_mode,
        ),
        Number(
            name="kernel",
            label="Kernel",
            symbol="n",
            help="The width of the largest surround, in voxels. A wider one brings out coarser detail.",
            paper=PAPER["kernel"],
            minimum=1,
            maximum=21,
            integer=True,
            odd=True,
            suggest=suggestions.suggest_kernel,
            applies=_uses_surround,
        ),
        _surround_parameter(
            name="scales",
            label="Scales",
            help="How many Gaussian surrounds each voxel chooses from.",
            paper=PAPER["scales"],
            minimum=1,
            maximum=16,
            integer=True,
        ),
        _surround_parameter(
            name="ratio",
            label="Ratio",
            symbol="s",
            help="The width of each surround over that of the one before.",
            paper=PAPER["ratio"],
            minimum=1,
            maximum=4,
            span=(1.1, 3),
        ),
        _surround_parameter(
            name="phi",
            label="Sharpening",
            symbol="φ",
            help="Higher values let surrounds grow across stronger edges, which sharpens them.",
            paper=PAPER["phi"],
            minimum=0,
            maximum=32,
            span=(0, 16),
        ),
        _surround_parameter(
            name="threshold",
            label="Threshold",
            symbol="ε",
            help="A surround stops growing where the next one differs from it by more than this.",
            paper=PAPER["threshold"],
            minimum=0,
            maximum=10,
            span=(0.001, 1),
            logarithmic=True,
        ),
    ),
    compute=compute,
    file_presets=suggestions.file_presets,
    suggest_preset=suggestions.suggest_preset,
)
