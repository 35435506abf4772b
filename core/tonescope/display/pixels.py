"""The last step from values to pixels: greys in 0..1 to integers."""

import numpy as np
from numpy.typing import DTypeLike

from tonescope.data.arrays import Array, Floats, Mask
from tonescope.display.colour_maps import colour_map
from tonescope.display.style import Style
from tonescope.runtime.threads import over_bands

# For an overlay's marks, in the order of its labels.
MARK_COLOURS = ((255, 64, 64), (0, 200, 255), (255, 214, 0))


def to_pixels(
    greys: Floats,
    valid: Mask | None,
    style: Style,
    *,
    light: Floats | None = None,
    marks: Array | None = None,
    dtype: DTypeLike = np.uint8,
) -> Array:
    """Quantise greys to (rows, columns), or to (rows, columns, 4) as RGB and padding if there is colour.

    Screens draw four channels without a copy.
    """
    white = 256 ** np.dtype(dtype).itemsize - 1
    mapped = greys.ndim == 2 and style.colour_map != "grey"
    tinted_gaps = valid is not None and len(set(style.gap_rgb)) > 1
    coloured = greys.ndim == 3 or mapped or tinted_gaps or marks is not None
    pixels = np.empty(greys.shape[:2] + ((4,) if coloured else ()), dtype)

    def packed(colours: Array) -> Array:
        """Each colour as one number, which is looked up and stored far quicker than four."""
        padded = np.full((len(colours), 4), white, dtype)
        padded[:, :3] = np.asarray(colours, dtype) * (white // 255)
        return padded.view(f"u{4 * padded.itemsize}")[:, 0] if coloured else padded[:, 0]

    table = packed(colour_map(style.colour_map))
    gap, *mark_colours = packed(np.array([style.gap_rgb, *MARK_COLOURS]))

    def band(start: int, stop: int) -> None:
        part, out = greys[start:stop], pixels[start:stop]
        whole = out.view(table.dtype)[..., 0] if coloured else out
        if mapped or (coloured and part.ndim == 2 and white == 255):
            np.take(table, _rounded(part, 255).astype(np.uint8), out=whole, mode="clip")
        elif coloured:
            codes = _rounded(part, white).astype(dtype)
            whole[:] = table[0]
            for channel in range(3):
                out[..., channel] = codes[..., channel] if codes.ndim == 3 else codes
        else:
            out[:] = _rounded(part, white)
        if light is not None:
            for plane in np.moveaxis(out, -1, 0)[:3] if coloured else (out,):
                plane[:] = plane * light[start:stop] + 0.5
        if marks is not None:
            for number, colour in enumerate(mark_colours, 1):
                np.putmask(whole, marks[start:stop] == number, colour)
        if valid is not None:
            np.putmask(whole, ~valid[start:stop], gap)

    over_bands(band, len(greys), greys[0].size)
    return pixels


def _rounded(greys: Floats, white: int) -> Floats:
    """Floats that give the nearest code when cut to integers."""
    codes = greys * np.float32(white)
    codes += np.float32(0.5)
    return codes
