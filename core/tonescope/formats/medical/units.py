"""The units of length and time that the headers of volumes name."""

import re
from collections.abc import Sequence

_MILLIMETRES = {"km": 1e6, "m": 1e3, "in": 25.4, "cm": 10.0, "mm": 1.0, "µm": 1e-3, "nm": 1e-6, "Å": 1e-7}
_SPELLINGS = {
    "km": "km|kilomet(er|re)s?",
    "m": "m|met(er|re)s?",
    "in": "in|inch(es)?",
    "cm": "cm|centimet(er|re)s?",
    "mm": "mm|millimet(er|re)s?",
    "µm": "[uµμ]m|microns?|micromet(er|re)s?",
    "nm": "nm|nanomet(er|re)s?",
    "Å": "å|[aå]ngstr[oö]ms?",
}
_SECONDS = {"s|secs?|seconds?": 1.0, "ms|msecs?|milliseconds?": 1e-3, "min|minutes?": 60.0}
_UNSTATED = ("", "?", "???", "none")


def millimetres_per(unit: str) -> float | None:
    """Return the length of a unit, or None if it is no known unit of length."""
    return _MILLIMETRES.get(_symbol(unit) or "")


def seconds_per(unit: str) -> float | None:
    """Return the duration of a unit, or None if it is no known unit of time."""
    return next((one for names, one in _SECONDS.items() if re.fullmatch(names, unit.strip().lower())), None)


def common_length_unit(units: Sequence[str]) -> tuple[str | None, list[float], tuple[str, ...]]:
    """Choose the first known one of the axes' units. Return it, each axis's factor into it, and notes."""
    symbols = [_symbol(unit) for unit in units]
    stated = [unit for unit in units if unit.strip().lower() not in _UNSTATED]
    common = next(filter(None, symbols), None)
    if common is None or not all(map(_symbol, stated)):
        note = "An axis has a unit that is no known length, so the spacing is taken as it is written."
        return None, [1.0] * len(units), (note,) if stated else ()
    factors = [_MILLIMETRES[symbol or common] / _MILLIMETRES[common] for symbol in symbols]
    return common, factors, () if all(symbols) else (f"An axis has no unit, and is taken to be in {common}.",)


def _symbol(unit: str) -> str | None:
    spelling = unit.strip().lower()
    return next((symbol for symbol, names in _SPELLINGS.items() if re.fullmatch(names, spelling)), None)
