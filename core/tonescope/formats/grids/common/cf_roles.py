"""What a coordinate variable measures, by its CF attributes or else by its name."""

import re
from collections.abc import Callable

from tonescope.formats.grids.common.axis_names import ACROSS, UP, VERTICAL, Role, match_name

# The first attribute that matches gives the role.
_MARKS = (
    ("units", r"degrees?_?e(ast)?", Role.LONGITUDE),
    ("units", r"degrees?_?n(orth)?", Role.LATITUDE),
    ("standard_name", r"(grid_)?longitude", Role.LONGITUDE),
    ("standard_name", r"(grid_)?latitude", Role.LATITUDE),
    ("positive", "down", Role.DEPTH),
    ("positive", "up", Role.HEIGHT),
    ("standard_name", r"projection_x_\w+", Role.EAST),
    ("standard_name", r"projection_y_\w+", Role.NORTH),
    ("standard_name", r"depth\w*|\w+_pressure", Role.DEPTH),
    ("standard_name", r"height\w*|altitude", Role.HEIGHT),
    ("units", r"h?pa|[md]?bar|(milli|deci)bars?", Role.DEPTH),
    ("units", r"\w+ since .*", Role.TIME),
)
_BY_AXIS_ATTRIBUTE = {"x": Role.EAST, "y": Role.NORTH, "z": Role.HEIGHT, "t": Role.TIME}
# The usual names of the axes of ocean and weather models, which the general words do not cover.
_MODEL_AXES = {"south_north": Role.NORTH, "west_east": Role.EAST, "lev": Role.HEIGHT, "level": Role.HEIGHT}


def role_of(name: str, attribute: Callable[[str], str]) -> Role | None:
    """Return what a variable measures, if it is a coordinate. `attribute` gives the text of an attribute."""
    declared = _BY_AXIS_ATTRIBUTE.get(attribute("axis").lower())
    # GMT calls its axes x and y whatever they hold, and says the rest in their long names.
    label = attribute("long_name").partition("[")[0]
    by_label, by_name = role_by_name(label), role_by_name(name)
    if name.lower() == "z" and (match := match_name(label)) and match.role is Role.DEPTH:
        by_label = Role.DEPTH  # as in "depth below surface"
    named = by_label or by_name if len(name) == 1 else by_name or by_label
    for key, pattern, role in _MARKS:
        # Some writers say positive = "up" of a map's y, to mean northwards.
        northwards = key == "positive" and role is Role.HEIGHT and named in UP and declared is not Role.HEIGHT
        if re.fullmatch(pattern, attribute(key).lower()) and not northwards:
            return role
    if named is Role.TIME and attribute("units").lower() in ("ms", "msec", "ns"):
        return Role.DEPTH  # travel time
    agree = any(named in kin and declared in kin for kin in (ACROSS, UP, (*VERTICAL, Role.NORTH)))
    return named if declared is None or (agree and named is not Role.NORTH) else declared


def role_by_name(name: str) -> Role | None:
    """Return the role of a name that can only be a coordinate's."""
    if name in _MODEL_AXES:
        return _MODEL_AXES[name]
    match = match_name(name)
    return match.role if match and match.plain else None
