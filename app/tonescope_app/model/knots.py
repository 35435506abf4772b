"""Edits of a tone curve's knots, which keep the values rising and the greys in order."""

import bisect
import math
from typing import NamedTuple

from tonescope.operators.common.tone_curve import CLOSEST_KNOTS, MOST_KNOTS


class Knot(NamedTuple):
    value: float
    grey: float


Knots = tuple[Knot, ...]


def flatten(knots: Knots) -> tuple[float, ...]:
    """Flatten knots to (value, grey, value, grey, …), as the parameter `knots` takes them."""
    return tuple(number for knot in knots for number in knot)


def move(knots: Knots, index: int, to: Knot, resolution: float) -> Knots:
    """Move a knot as near to `to` as its neighbours allow. Its value is rounded to about `resolution`."""
    before, after = knots[:index], knots[index + 1 :]
    gap = _least_gap(knots, resolution)
    lowest = Knot(before[-1].value + gap, before[-1].grey) if before else Knot(-math.inf, 0.0)
    highest = Knot(after[0].value - gap, after[0].grey) if after else Knot(math.inf, 1.0)
    value = knots[index].value
    if lowest.value <= highest.value:
        value = round(min(max(to.value, lowest.value), highest.value), 1 - math.floor(math.log10(resolution)))
    return (*before, Knot(value, min(max(round(to.grey, 3), lowest.grey), highest.grey)), *after)


def add(knots: Knots, knot: Knot, resolution: float) -> Knots:
    """Add a knot, if there is room for it."""
    index, gap = bisect.bisect(knots, knot), _least_gap(knots, resolution)
    crowded = 0 < index < len(knots) and knots[index].value - knots[index - 1].value < 2 * gap
    if crowded or len(knots) >= MOST_KNOTS:
        return knots
    return move((*knots[:index], knot, *knots[index:]), index, knot, resolution)


def remove(knots: Knots, index: int) -> Knots:
    """Remove a knot, unless only two are left."""
    return knots if len(knots) <= 2 else (*knots[:index], *knots[index + 1 :])


def _least_gap(knots: Knots, resolution: float) -> float:
    return max(2 * CLOSEST_KNOTS * (knots[-1].value - knots[0].value), resolution)
