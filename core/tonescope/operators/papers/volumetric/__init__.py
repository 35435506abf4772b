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


def _compute(plane: Plane, settings: Settings) -> Floats:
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
    compute=_compute,
    file_presets=suggestions.file_presets,
    suggest_preset=suggestions.suggest_preset,
)
