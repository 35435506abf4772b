"""Which columns of a table are the coordinates, and which hold the values."""

import re
from collections.abc import Sequence

import numpy as np

from tonescope.data.arrays import Array
from tonescope.formats.base import choose_series
from tonescope.formats.grids.common import crs
from tonescope.formats.grids.common.axis_names import ACROSS, UP, VERTICAL, Role, match_name, words_of
from tonescope.formats.grids.common.table import TableLayout

# Never offered as values while there are others.
_COUNTERS = r"|id|fid|index|no|row|col(umn)?|line|point_?id|objectid"
# Offered last. They are matched against a heading's words, without accents.
_LABELS = (
    r"(.* )?(id|no|nr|num|number|numero|nummer|code|index|idx|name|flag|station|stn)"
    r"|(station|stat|stn|sta|st|site|estacion|estacao|stazione|point|pt|punto|ponto|punkt|peg|mark|sample|obs"
    r"|record|rec|shot|trace|line|linea|linha|ligne|linie|profile?|perfil|tie|flight|flt|fid(ucial)?|survey"
    r"|project|job|zone|date|time|year|unnamed|пикет|профиль)(id|no|nr|num|number)?"
)


class Columns:
    """The meaning of a table's columns: by their headings, or else x and y are the first two."""

    def __init__(self, layout: TableLayout) -> None:
        self.layout = layout
        self.notes: list[str] = []
        headings = layout.names or [f"Column {column + 1}" for column in range(layout.width)]
        parts = [re.split(r"\s*[(\[]", heading, maxsplit=1) for heading in headings]
        self.names = [part[0] for part in parts]
        self.units = [part[1].rstrip(")] ") if len(part) > 1 else None for part in parts]
        self._matches = {column: match_name(self.names[column]) for column in layout.numeric}
        kept = [column for column in layout.numeric if not self._is_counter(column)]
        kept = kept if len(kept) >= 3 else list(layout.numeric)
        pairs = self._map_pairs()
        section = None if pairs else self._section_pair(kept)
        self.is_section, self.is_named = section is not None, bool(pairs or section)
        self.x, self.y = pairs[0] if pairs else section or self._guess_pair(kept)
        rest = [column for column in kept if column not in (self.x, self.y)]
        placing = {column for pair in pairs for column in pair if self._is_plain(column)}
        self.values = sorted([column for column in rest if column not in placing] or rest, key=self._is_label)

    def role(self, column: int) -> Role | None:
        match = self._matches[column]
        return match.role if match else None

    def unit(self, column: int) -> str | None:
        """The unit of a coordinate: from its brackets, its role or its last word, as in "Northing_m"."""
        if self.role(column) in (Role.LONGITUDE, Role.LATITUDE):
            return "degree"
        stated = self.units[column]
        last = "".join(words_of(self.names[column])[1:][-1:])
        found = crs.coordinate_unit((stated or last).rstrip("."))
        return found or (stated if self.is_section else None)

    def choose(self, series: str | None) -> int:
        """Return the index of the column that `series` names, by its number from 1 or by its heading."""
        others = [c for c in self.layout.numeric if series and c not in (self.x, self.y, *self.values)]
        offered = self.values + [c for c in others if series in (str(c + 1), self.names[c])]
        ids, names = [str(column + 1) for column in offered], [self.names[column] for column in offered]
        return int(choose_series(ids, series, "column of values", names)) - 1

    def _is_plain(self, column: int) -> bool:
        match = self._matches[column]
        return match is not None and match.plain

    def _with_role(self, roles: Sequence[Role], *, plain: bool = True) -> list[int]:
        return [c for c in self.layout.numeric if self.role(c) in roles and (self._is_plain(c) or not plain)]

    def _map_pairs(self) -> list[tuple[int, int]]:
        """List the headed pairs, the best first: a table that has both kinds is regular in projected ones."""
        kinds = [([x], [y]) for x, y in zip(ACROSS, UP, strict=True)]
        found = (
            (self._with_role(x, plain=plain), self._with_role(y, plain=plain))
            for plain in (True, False)
            for x, y in kinds
        )
        return list(dict.fromkeys((x[0], y[0]) for x, y in found if x and y))

    def _section_pair(self, kept: list[int]) -> tuple[int, int] | None:
        """Find a vertical coordinate that has one horizontal one beside it, and values after it."""
        vertical = [column for column in self._with_role(VERTICAL) if column != kept[-1]]
        level = self._with_role((Role.DISTANCE, *ACROSS, *UP, Role.TIME))
        if len(kept) == 3 and vertical and not level and self.role(vertical[0]) is Role.DEPTH:
            level = [column for column in kept[:2] if column != vertical[0]]
        if vertical and level and abs(kept.index(vertical[0]) - np.searchsorted(kept, level[0])) == 1:
            return level[0], vertical[0]
        return None

    def _guess_pair(self, kept: list[int]) -> tuple[int, int]:
        """Take the first two columns that are no labels, north first only if a heading says so."""
        candidates = [column for column in kept if not self._has_label_heading(column)]
        candidates = candidates if len(candidates) >= 3 else kept
        if len(candidates) > 3 and _numbers_rows(*self.layout.sample[:, candidates[:3]].T):
            self.notes.append(f"{self.names[candidates[0]]} was taken to number the points.")
            candidates = candidates[1:]
        x, y = candidates[:2]
        if self.role(x) in UP or self.role(y) in ACROSS:
            x, y = y, x
        if self.layout.names or len(kept) > 4:
            self.notes.append(f"{self.names[x]} was taken to run east, and {self.names[y]} north.")
        elif _may_be_north_first(self.layout.sample[:, x], self.layout.sample[:, y]):
            self.notes.append(
                f"Column {x + 1} was taken to run east, though its values suggest north. "
                'If so, add a heading such as "y x value".'
            )
        return x, y

    def _is_counter(self, column: int) -> bool:
        return bool(re.fullmatch(_COUNTERS, self.names[column][:64].lower().replace(" ", "_")))

    def _has_label_heading(self, column: int) -> bool:
        return bool(re.fullmatch(_LABELS, " ".join(words_of(self.names[column]))))

    def _is_label(self, column: int) -> bool:
        """True for a station, a line or the like: by its heading, or as integers before the coordinates."""
        values = self.layout.sample[:, column]
        leading = column < max(self.x, self.y) and bool((values == np.rint(values)).all())
        return (
            self._has_label_heading(column)
            or leading
            or (self.role(column) in ACROSS + UP and self._is_plain(column))
        )


def _numbers_rows(first: Array, second: Array, third: Array) -> bool:
    """True if the first column counts the rows, while the next two step along the rows of a lattice."""
    with np.errstate(all="ignore"):
        still = [float(np.mean(np.diff(column) == 0)) for column in (second, third)]
        moving = np.diff(second if still[0] < still[1] else third)
        steady = np.mean(np.isclose(moving, np.median(moving), rtol=0.3, atol=0)) > 0.6
        return bool((np.diff(first) == 1).all() and min(still) < 0.1 and max(still) > 0.6 and steady)


def _may_be_north_first(first: Array, second: Array) -> bool:
    """True for what looks like latitude and longitude, or like a UTM northing and easting."""
    one, other = np.abs(first), np.abs(second)
    angles = (one <= 90).all() and ((other > 90) & (other <= 360)).all() and (first % 1 != 0).any()
    return bool(angles or (((one > 1e6) & (one < 1e7)).all() and ((other > 1e5) & (other < 9e5)).all()))
