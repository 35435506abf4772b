"""NumPy's .npy. Nothing is ever unpickled.

NumPy parses the header, but `np.load` is not used, because it allocates whatever size the header claims.
"""

import math
from pathlib import Path
from tokenize import TokenError

import numpy as np

from tonescope.data.image import Image, as_image
from tonescope.errors import TonescopeError, explain
from tonescope.formats.base import Format
from tonescope.formats.lengths import require_length
from tonescope.formats.quiet import no_warnings
from tonescope.runtime.memory import require_room


def _read(path: Path, series: str | None) -> Image:
    layout = np.lib.format
    with path.open("rb") as file:
        # NumPy warns of headers that Python 2 wrote. It parses a header as Python, which fails in many ways.
        try:
            with no_warnings():
                old = layout.read_magic(file) == (1, 0)
                read_header = layout.read_array_header_1_0 if old else layout.read_array_header_2_0
                shape, fortran, dtype = read_header(file)
        except (ValueError, TypeError, IndexError, SyntaxError, RecursionError, TokenError) as error:
            raise TonescopeError(f"its header is cut off or damaged ({explain(error):.80})") from error
        if dtype.hasobject:
            raise TonescopeError("it holds pickled Python objects, which are never loaded")
        if dtype.kind not in "biuf":
            raise TonescopeError(f"values of type {dtype} are not real numbers")
        require_room(shape, dtype.itemsize)
        require_length(path, file.tell() + math.prod(shape) * dtype.itemsize)
        data = np.fromfile(file, dtype, math.prod(shape)).reshape(shape, order="F" if fortran else "C")
    if data.ndim == 3 and data.shape[-1] == 1:  # One channel, as machine-learning tools save grey.
        data = data[..., 0]
    return as_image(data)


FORMAT = Format(
    name="NumPy", extensions=(".npy",), recognises=lambda _, head: head.startswith(b"\x93NUMPY"), read=_read
)
