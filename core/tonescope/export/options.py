"""Converts a job's plane, style and orientation to and from the options of `tonescope.write` and the CLI."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from tonescope.data.image import Image
from tonescope.data.layout import Orientation
from tonescope.data.planes import PlaneIndex, first_plane
from tonescope.display.colour_maps import COLOUR_MAPS
from tonescope.display.style import Style
from tonescope.errors import TonescopeError
from tonescope.export.job import ExportJob
from tonescope.operators.framework.parameters import Flag, Number
from tonescope.spelling import respell

_ORIENTATION_DEFAULTS: dict[str, Any] = {"rotate": 0.0, "mirror": False}


def parse_plane(image: Image, plane: Mapping[str, Any] | None) -> PlaneIndex | None:
    """Turn indices such as {"z": 40, "t": 1} into a `PlaneIndex`. Returns None if there are none."""
    if not plane:
        return None
    axes = [letter for letter in _mapping("plane", plane) if letter != "t"]
    if len(axes) > 1 or not set(axes) <= set("zyx"):
        raise TonescopeError(f"plane takes one of z, y and x, and t; not {', '.join(map(str, plane))}")
    index = {
        letter: Number(name=f"plane: {letter}", label="", help="", integer=True, minimum=0).check(value)
        for letter, value in plane.items()
    }
    plane_index = PlaneIndex(0, "zyx".index(axes[0]), index[axes[0]]) if axes else first_plane(image)
    return plane_index._replace(frame=index.get("t", 0))


def parse_style(style: Mapping[str, Any] | None) -> tuple[Style, Orientation]:
    """Parse the fields of `Style`, "rotate" in degrees clockwise, and "mirror". Values may be text."""
    values: dict[str, Any] = dataclasses.asdict(Style()) | _ORIENTATION_DEFAULTS
    for name, value in _mapping("style", style or {}).items():
        if (name := respell(name, values)) not in values:
            raise TonescopeError(f"style has no setting {name!r}; it has {', '.join(values)}")
        if isinstance(values[name], str):
            values[name] = respell(value, COLOUR_MAPS)
        else:
            kind = Flag if isinstance(values[name], bool) else Number
            values[name] = kind(name=name, label="", help="").check(value)
    degrees, mirrored = values.pop("rotate"), values.pop("mirror")
    if degrees % 90:
        raise TonescopeError(f"rotate must be a multiple of 90, not {degrees:g}")
    return Style(**values), Orientation(int(degrees // 90 % 4), mirrored)


def plane_of(job: ExportJob) -> dict[str, int]:
    """Return the job's plane as `parse_plane` takes it, or an empty dict if there is nothing to choose."""
    plane_index, (frames, slices, _, _) = job.plane_index, job.image.extent
    if plane_index is None:
        return {}
    place = {"zyx"[plane_index.axis]: plane_index.slice} if slices > 1 or plane_index.axis else {}
    return ({"t": plane_index.frame} if frames > 1 else {}) | place


def style_of(job: ExportJob) -> dict[str, Any]:
    """Return the job's style and orientation as `parse_style` takes them, without the defaults."""
    orientation = {"rotate": job.orientation.quarters % 4 * 90, "mirror": job.orientation.mirrored}
    return job.style_changes | {name: value for name, value in orientation.items() if value}


def _mapping(name: str, value: Mapping[str, Any]) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise TonescopeError(f"{name} must be a dict, not {value!r}")
    return value
