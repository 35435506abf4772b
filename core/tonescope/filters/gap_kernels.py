"""The exact Euclidean nearest valid sample, row by row, in memory for a few rows.

Each column offers its nearest valid sample, whose squared distance along the row is a parabola; the
lower envelope of the parabolas picks the winner (Felzenszwalb and Huttenlocher). A valid sample in
the row beats every column beyond it, so each run of gaps is solved alone.
"""

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.runtime.kernels import kernel

# Stands for the row of a valid sample where a column has none on that side.
_NONE = 1 << 40


@kernel
def find_nearest(valid: Mask, top: int, bottom: int, nearest: Array) -> None:
    """Write the flat indices for the invalid samples of rows `top:bottom` to the start of `nearest`."""
    rows, columns = valid.shape
    # For each column, the valid rows that bound the vertical run of gaps last seen.
    above, below = np.empty(columns, np.int64), np.empty(columns, np.int64)
    offered = np.empty(columns, np.int64)  # the nearer of the two
    owners, heights = np.empty(columns, np.int64), np.empty(columns, np.int64)
    for x in range(columns):
        below[x] = -1
    written = 0
    for y in range(top, bottom):
        start = 0
        while start < columns:
            if valid[y, start]:
                start += 1
                continue
            stop = start
            while stop < columns and not valid[y, stop]:
                stop += 1

            # The envelope: parabola i is (x − owners[i])² + rise², kept as heights[i] = owners[i]² + rise².
            count = 0
            for x in range(max(start - 1, 0), min(stop + 1, columns)):
                if below[x] < y:
                    up = down = y
                    while up >= 0 and not valid[up, x]:
                        up -= 1
                    while down < rows and not valid[down, x]:
                        down += 1
                    above[x] = up if up >= 0 else -_NONE
                    below[x] = down if down < rows else _NONE
                offered[x] = above[x] if y - above[x] <= below[x] - y else below[x]
                if abs(offered[x]) == _NONE:
                    continue
                height = x * x + (offered[x] - y) ** 2
                while count >= 2:
                    a, b = count - 2, count - 1
                    takes_over = (heights[b] - heights[a]) * (x - owners[b])
                    if takes_over < (height - heights[b]) * (owners[b] - owners[a]):
                        break
                    count -= 1
                owners[count], heights[count] = x, height
                count += 1

            i = 0
            for x in range(start, stop):
                while i + 1 < count and heights[i + 1] - heights[i] < 2 * x * (owners[i + 1] - owners[i]):
                    i += 1
                nearest[written] = offered[owners[i]] * columns + owners[i]
                written += 1
            start = stop
