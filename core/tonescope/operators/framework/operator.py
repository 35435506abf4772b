"""What every operator declares."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from tonescope.data.arrays import Array, Floats, Pixels
from tonescope.data.image import Image, Kind
from tonescope.data.planes import Region
from tonescope.data.statistics import Statistics
from tonescope.display.curve import Curve
from tonescope.errors import TonescopeError
from tonescope.operators.framework.modes import is_cine
from tonescope.operators.framework.parameters import Number, Parameter, Settings
from tonescope.operators.framework.source import Plane, Source, SourceVolume

INPUT_RANGE = Number(
    name="input_range",
    label="Input range",
    help="The lowest and highest value that the operator sees; the rest is clipped. Empty for all values.",
    paper=(),
    lengths=range(0, 3, 2),
    sliders=False,
    unit="data",
    folded=True,
)

SATURATION = Number(
    name="saturation",
    label="Saturation",
    help="Colour is restored as (C / L)^saturation times the new luminance; 0 is grey.",
    minimum=0,
    maximum=2,
    span=(0, 1.5),
    suggest=lambda source, settings: 0.5 if source.image.kind is Kind.RADIANCE else 1.0,
    applies=lambda image, settings: image.colour,
    display_only=True,
)

GAMMA = Number(
    name="gamma",
    label="Gamma",
    symbol="γ",
    help="The greys are raised to the power 1 / γ, so a value below 1 darkens.",
    paper=1.0,
    minimum=0.05,
    maximum=20,
    span=(0.25, 4),
    logarithmic=True,
    display_only=True,
    folded=True,
)


@dataclass(frozen=True)
class Scale:
    """Marks the parameter that a blender sweeps."""

    parameter: str
    anchor: str  # the parameter that holds the scale whose output sets the grey curve


@dataclass(frozen=True)
class Overlay:
    """Marks samples of the output. `find` gives 0 for none, and i + 1 for the mark `labels[i]`."""

    title: str
    labels: tuple[str, ...]
    # It takes the plane, the settings, the output, and in volume mode the planes on either side with theirs.
    find: Callable[[Plane, Settings, Floats, Sequence[tuple[Plane, Floats]]], Pixels]


@dataclass(frozen=True, kw_only=True)
class Operator:
    """A range compression: plane → `compute` → values → `curve` → greys.

    Gaps, colour, inversion, caching and drafts are handled around it, by `tonescope.pipeline`.
    """

    name: str
    title: str
    purpose: str  # one line: what it is for
    reference: str  # authors and title
    parameters: tuple[Parameter, ...]
    # The finite output for a plane, in an array that nothing writes to afterwards. On a draft's plane,
    # the parameters in "px" arrive divided by `plane.step`.
    compute: Callable[[Plane, Settings], Array]
    # The finite output for a whole frame, as a new (slices, rows, columns) array. An operator that has this
    # also has a `Choice` named "mode", of "slice" and "volume"; see `uses_volume`.
    compute_volume: Callable[[SourceVolume, Settings], Floats] | None = None
    # The same for a cine, as (frames, rows, columns).
    compute_cine: Callable[[Source, Settings], Floats] | None = None
    # How the output becomes grey, given the output's statistics, which cost nothing unless read.
    curve: Callable[[Source, Settings, Statistics], Curve] = lambda source, settings, output: Curve()
    # Refuses settings that contradict each other.
    validate: Callable[[Settings], None] = lambda settings: None
    # The exact block means of a region of the whole plane, where that is as quick as a draft.
    compute_region: Callable[[Plane, Settings, Region], Floats] | None = None
    # Where this is False, a draft stands in for `compute_region`, on the exact result's grey curve.
    region_is_quick: Callable[[Plane, Settings, Region], bool] = lambda plane, settings, region: True
    # Named settings that come from the file.
    file_presets: Callable[[Source], dict[str, Settings]] = lambda source: {}
    # The name of the preset that suits the image and the values that the user gave, if one does.
    suggest_preset: Callable[[Source, Settings], str | None] = lambda source, given: None
    # Whether the output is an angle whose two ends meet, which needs a cyclic colour map.
    cyclic: Callable[[Settings], bool] = lambda settings: False
    scale: Scale | None = None
    overlay: Overlay | None = None
    # The curve alone does the work, on each colour channel; the output is the data itself.
    is_pointwise: bool = False

    @property
    def all_parameters(self) -> tuple[Parameter, ...]:
        """The operator's own parameters, and those that the pipeline handles for every operator."""
        if self.is_pointwise:
            return self.parameters
        own = {parameter.name for parameter in self.parameters}
        return self.parameters + tuple(p for p in (SATURATION, INPUT_RANGE) if p.name not in own)

    def uses_volume(self, image: Image, settings: Settings) -> bool:
        """True if the output comes from `compute_volume` or `compute_cine`, and not plane by plane."""
        if self.compute_volume is None or settings["mode"] != "volume":
            return False
        return image.extent[1] > 1 or (self.compute_cine is not None and is_cine(image))

    def check(self, given: Settings) -> dict[str, Any]:
        """Return some parameters' values in their canonical form, or refuse a name or a value."""
        settings = {name: self.parameter(name).check(value) for name, value in given.items()}
        limits = settings.get(INPUT_RANGE.name)
        if limits and limits[0] >= limits[1]:
            raise TonescopeError(f"input_range must run from low to high, not {limits}")
        return settings

    def parameter(self, name: str) -> Parameter:
        for parameter in self.all_parameters:
            if parameter.name == name:
                return parameter
        known = ", ".join(parameter.name for parameter in self.all_parameters)
        raise TonescopeError(f"{self.name} has no parameter {name!r}; it has {known}")
