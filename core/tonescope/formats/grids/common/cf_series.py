"""The images in a netCDF file or a Zarr store, and the series ids that name them.

"name" is a variable's first layer, "name:3" its third along any further axes, and "name:all" the whole of it.
"""

import itertools
import math
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from tonescope.data.image import Image
from tonescope.errors import TonescopeError
from tonescope.formats.base import Listing, Series, choose_series
from tonescope.formats.grids.common.cf_axes import VariableAxes
from tonescope.formats.grids.common.cf_images import read_layer, read_whole, whole_shape
from tonescope.formats.grids.common.variables import Dataset, Variable
from tonescope.runtime.memory import IMAGE_SHARE, available_memory

WHOLE = "all"

_AUXILIARY = re.compile(
    r"(.*[/_])?(x?lon|x?lat|xlong|longitude|latitude|x|y|easting|northing|bnds|bounds)", re.IGNORECASE
)
_MOST_LAYERS = 500  # listed for one variable; later ones can still be asked for
# A larger variable would keep the user waiting, so the window opens it whole only when it is chosen.
_MOST_UNASKED_SAMPLES = 2**28


def gridded(dataset: Dataset) -> list[Variable]:
    """List the variables of two axes or more in the file's order, but coordinates and their bounds last."""
    every = dataset.variables.values()
    serving = {
        name
        for one in every
        for key in ("coordinates", "bounds")
        for name in one.attributes.text(key).split()
    }
    found = [one for one in every if len(one.shape) >= 2 and one.dtype.kind in "biufc" and all(one.shape)]
    if not found:
        raise TonescopeError("it holds no grid")

    def is_auxiliary(one: Variable) -> bool:
        is_angle = one.attributes.text("units") in ("degrees_east", "degrees_north")
        return is_angle or one.short_name in serving or bool(_AUXILIARY.fullmatch(one.name))

    return sorted(found, key=is_auxiliary)


def read_series(path: Path, dataset: Dataset, series: str | None) -> Image:
    """Read the image that `series` names, or the first layer of the first variable."""
    variables = gridded(dataset)
    names = [variable.name for variable in variables]
    name, _, part = (series or "").rpartition(":")
    if len(variables) == 1 and variables[0].short_name in (series, name):  # Its group may be left out.
        name, part = names[0], "1" if series == variables[0].short_name else part
        series = f"{name}:{part}"
    if series in names or name not in names or not re.fullmatch(rf"\d{{1,18}}|{WHOLE}", part):
        name, part = choose_series(names, series, "gridded variable"), "1"
    axes = VariableAxes(dataset, dataset.variables[name])
    count = _layer_count(axes)
    if part == WHOLE and count > 1:
        return read_whole(path, axes, f"{name}:{WHOLE}")
    layer = 1 if part == WHOLE else int(part)
    if not 1 <= layer <= count:
        raise TonescopeError(f"{name} has no layer {layer}; it has 1 to {count}")
    return read_layer(path, axes, layer - 1, _layer_id(name, layer) if len(names) > 1 or count > 1 else None)


def read_for_window(path: Path, dataset: Dataset, name: str | None = None) -> Image:
    """Read the first variable, or the named one, whole; or only its first layer if it is very large."""
    variable = gridded(dataset)[0] if name is None else dataset.variables[name]
    # Scaled values are float64, and reordering them takes a copy.
    if math.prod(variable.shape) <= min(_MOST_UNASKED_SAMPLES, available_memory() * IMAGE_SHARE / 16):
        return read_series(path, dataset, f"{variable.name}:{WHOLE}")
    image = read_series(path, dataset, variable.name)
    if _layer_count(VariableAxes(dataset, variable)) == 1:
        return image
    note = f"{variable.name} is large, so only its first layer was opened. The whole is among the series."
    return replace(image, details=replace(image.details, notes=(*image.details.notes, note)))


def list_variables(dataset: Dataset, read: Callable[[str], Image]) -> Listing:
    """List every variable's layers, and then each layered variable as a whole. `read` takes an id."""
    layers, wholes = [], []
    for variable in gridded(dataset):
        axes, name = VariableAxes(dataset, variable), variable.name
        label, shape = (
            variable.attributes.text("long_name") or name,
            tuple(axis.length for axis in axes.plane),
        )
        places = itertools.product(*(axis.labels(_MOST_LAYERS) for axis in axes.further))
        for layer, place in enumerate(itertools.islice(places, _MOST_LAYERS), 1):
            key = _layer_id(name, layer)
            layers.append(Series(key, ", ".join([label, *place]), "variable", shape, partial(read, key)))
        if (count := _layer_count(axes)) > 1:
            middle = partial(read, _layer_id(name, count // 2 + 1))
            text = f"{label}, all {count} layers"
            wholes.append(Series(f"{name}:{WHOLE}", text, "variable", whole_shape(axes), middle))
    return Listing((*layers, *wholes) if len(layers) > 1 else ())


def _layer_count(axes: VariableAxes) -> int:
    return math.prod(axis.length for axis in axes.further)


def _layer_id(name: str, layer: int) -> str:
    return name if layer == 1 else f"{name}:{layer}"
