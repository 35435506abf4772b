"""Takes map coordinates from one coordinate reference system to another, with PROJ and no network."""

import ctypes
import os
from typing import Any

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.geometry import METRES, Geometry
from tonescope.errors import TonescopeError


def system_of(geometry: Geometry) -> str | None:
    """The stated CRS. Longitudes and latitudes without one, as netCDF often has them, count as WGS 84."""
    return geometry.crs or ("EPSG:4326" if geometry.in_degrees else None)


def reproject(points: Array, source: Geometry, target: Geometry) -> Array:
    """Convert (n, 2) points from the CRS of `source` to that of `target`. NaN marks those that have no place.

    A change of datum uses what PROJ has installed, which without its grids is good to some metres.
    """
    import rasterio
    from rasterio._err import CPLE_BaseError, CPLE_NotSupportedError
    from rasterio.errors import CRSError
    from rasterio.warp import transform

    def convert(part: Array) -> Array:
        try:
            return np.array(transform(*systems, part[:, 0], part[:, 1])).T
        except CPLE_NotSupportedError:
            raise
        except CPLE_BaseError:
            # One point outside a projection's domain fails the whole call. GDAL stops reporting such points
            # after the first few, and returns infinities for them, so that the halving soon ends.
            if len(part) == 1:
                return np.full((1, 2), np.nan)
            return np.concatenate([convert(half) for half in np.array_split(part, 2)])

    _switch_network_off()
    converted = np.full(points.shape, np.nan)
    known = np.isfinite(points).all(axis=1)
    try:
        with rasterio.Env():
            systems = _parse(source), _parse(target)
            if known.any():
                converted[known] = convert(points[known] * _scale(source, systems[0]))
            converted /= _scale(target, systems[1])
    except (CRSError, CPLE_NotSupportedError) as error:
        raise TonescopeError("no conversion between their coordinate systems is known") from error
    return np.where(np.isfinite(converted), converted, np.nan)


def _switch_network_off() -> None:
    """Stop PROJ from fetching datum grids, which it does if the user's settings allow it.

    rasterio does not wrap GDAL's switch. Where that is out of reach, as on Windows, the environment serves
    for the threads that have not used PROJ yet.
    """
    from rasterio import _base

    try:
        ctypes.CDLL(_base.__file__).OSRSetPROJEnableNetwork(0)
    except (OSError, AttributeError):
        os.environ["PROJ_NETWORK"] = "OFF"


def _parse(geometry: Geometry) -> Any:
    """Parse the CRS. rasterio's general parser is avoided, since it follows file names and addresses."""
    from rasterio.crs import CRS

    code = (system_of(geometry) or "").removeprefix("EPSG:")
    return CRS.from_epsg(int(code)) if code.isdecimal() else CRS.from_wkt(code)


def _scale(geometry: Geometry, system: Any) -> float:
    """The size of the geometry's unit in that of its CRS: a file may give kilometres in a CRS of metres."""
    if geometry.unit not in METRES or not system.is_projected:
        return 1.0
    ratio = METRES[geometry.unit] / float(system.linear_units_factor[1])
    return 1.0 if abs(ratio - 1) < 0.01 else ratio  # "ft" stands for every kind of foot
