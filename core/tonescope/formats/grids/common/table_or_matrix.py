"""Tells, from the first rows of a text, a matrix from a table whose columns each mean something else.

A `sample` is (rows, columns), with NaN for what is not a number.
"""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from tonescope.data.arrays import Array
from tonescope.errors import TonescopeError
from tonescope.formats.grids.common import lattice, markers
from tonescope.formats.grids.common.numbers import is_number

# Below this many columns, a text that is much longer than wide is a table whatever its numbers are.
_NARROW, _LONG = 10, 3
# Coordinates, and the lines and fiducials before them, are among this many first columns.
_LEADING = 8


def is_matrix(sample: Array, headings: Sequence[str]) -> bool:
    """True if the columns are all of one kind, and neither they nor their headings are coordinates."""
    rows, columns = sample.shape
    if _name_columns(headings) or (columns < _NARROW and rows > _LONG * columns):
        return False
    with np.errstate(all="ignore"):
        sample = np.where(np.abs(sample) < 1e20, sample, np.nan)
        signs = (_leading_columns_differ, _repeats_settings, _follows_a_track)
        on_lattice = any(_is_lattice(sample[:, at : at + 2], columns) for at in (0, 1))
        return not (on_lattice or any(sign(sample) for sign in signs))


def counts(values: Array) -> bool:
    """True if the values rise or fall in even steps."""
    with np.errstate(all="ignore"):
        steps = np.diff(values)
        return bool(len(steps) > 1 and steps[0] and (np.abs(steps / steps[0] - 1) < 0.02).all())


def labels_rows(sample: Array) -> bool:
    """True if the first column runs in even steps, and does not continue the columns beside it."""
    if not counts(sample[:, 0]) or counts(sample[:, 1]):
        return False
    with np.errstate(all="ignore"):
        apart, usual = (np.median(np.abs(np.nan_to_num(sample[:, at] - sample[:, at + 1]))) for at in (0, 1))
        numbering = len(sample) > 4 and sample[0, 0] in (0, 1) and sample[1, 0] == sample[0, 0] + 1
        steps = np.diff(sample[:, 1])
        wanders = (steps > 0).any() and (steps < 0).any()
        return bool(apart > (1 if numbering else 5) * usual or (numbering and wanders))


def labels_columns(sample: Array) -> bool:
    """True if the first row numbers the columns or gives their places, perhaps after a corner cell."""
    both_labelled = np.isnan(sample[0, 0]) and counts(sample[0, 1:]) and counts(sample[1:, 0])
    return both_labelled or labels_rows(sample[:, 1:].T)


def _name_columns(headings: Sequence[str]) -> bool:
    """True if the headings name quantities, unlike "V1, V2, V3" or a spreadsheet's "A, B, C"."""
    names = [heading for heading in headings if heading and not is_number(heading)]
    if all(re.fullmatch("[A-Z]{1,3}", name) for name in names) and names[:3] == ["A", "B", "C"]:
        return False
    stems = {re.sub(r"[-\d.,]+", "", name) for name in names[1:]}
    return len(stems) > 1


def _is_lattice(pair: Array, columns: int) -> bool:
    """True if two columns visit the nodes of a lattice once each."""
    if not np.isfinite(pair).all() or len(np.unique(pair, axis=0)) < len(pair):
        return False
    with suppress(TonescopeError):
        found = lattice.fit(*pair.T)
        shape = int(found.rows.max()) + 1, int(found.columns.max()) + 1
        # A short sample may hold only one row of nodes; but so does the edge of a matrix that is a ramp.
        return len(pair) > 0.3 * shape[0] * shape[1] and (min(shape) > 1 or len(pair) > _LONG * columns)
    return False


def _leading_columns_differ(sample: Array) -> bool:
    """True if neighbours among the first columns differ tenfold in size or in spread, and abruptly."""
    leading = sample[:, :_LEADING].copy()
    # Zeros and markers fill the margins of pictures.
    leading[(leading == 0) | (leading == markers.guess(sample))] = np.nan
    known = [column[~np.isnan(column)] for column in leading.T]
    varying = [column for column in known if len(np.unique(column)) > max(2, min(len(sample) // 2, 10))]
    measures = [(np.median(np.abs(column)), np.ptp(np.percentile(column, (20, 80)))) for column in varying]
    sizes = np.log10(measures).reshape(-1, 2)
    slope, bend = (np.median(np.abs(np.nan_to_num(np.diff(leading, n))), axis=0).max() for n in (1, 2))
    return bool((np.abs(np.diff(sizes, axis=0)) > 1).any() and bend > 0.99 * slope)


def _repeats_settings(sample: Array) -> bool:
    """True if many columns each hold their own constant among others that vary, as in a list of records."""
    constant = (sample == sample[0]).all(axis=0)
    return bool(len(np.unique(sample[0, constant])) > 4 and np.count_nonzero(np.diff(constant)) > 2)


def _follows_a_track(sample: Array) -> bool:
    """True if a long text advances steadily in a leading column, as along a line, and in no later one."""
    steps = np.nan_to_num(np.diff(sample, axis=0))
    usual = np.median(np.abs(steps), axis=0)
    steady = np.mean(np.abs(np.abs(steps) - usual) < 0.3 * usual, axis=0) > 0.8
    steady &= np.mean(steps[1:] * steps[:-1] > 0, axis=0) > 0.8
    return bool(len(sample) > _LONG * sample.shape[1] and steady[:4].any() and not steady[4:].any())
