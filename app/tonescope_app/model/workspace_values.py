"""Checks the numbers that a workspace holds. A bad one raises `ValueError` or `TypeError`."""

import math
from typing import Any

from tonescope_app.model.annotations import Point


def parse_index(value: float, count: int) -> int:
    return int(check_range(value, 0, count - 1))


def parse_point(pair: Any) -> Point:
    first, second = (check_range(value, -1e12, 1e12) for value in pair)
    return first, second


def check_range(value: float, least: float, most: float) -> float:
    if not (math.isfinite(value) and least <= value <= most):
        raise ValueError(f"{value} is not from {least:g} to {most:g}")
    return float(value)
