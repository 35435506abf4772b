"""Small netCDF files, Zarr stores and texts. `WRITERS` each write one file to a given path."""

import base64
import struct

import h5py
import numpy as np
import zarr

from tests.core.formats.grids.samples import lines, netcdf

FIELD = np.arange(120.0).reshape(10, 12) % 17 + np.arange(10)[:, None] / 4
EAST, NORTH = 500_000 + 50.0 * np.arange(12), 7_000_000 + 50.0 * np.arange(10)
DEPTHS = np.array([0, 0.05, 0.2])
CUBE = np.stack([FIELD, FIELD + 100, FIELD + 200])
MAP = {"x": ("x", EAST, {"units": "m"}), "y": ("y", NORTH, {"units": "m"})}


def netcdf_4(path, **variables):
    """Each variable is (axes, values, attributes), as for `netcdf`."""
    with h5py.File(path, "w", track_order=True) as file:
        for name, (_, values, attributes) in variables.items():
            file.create_dataset(name, data=values, compression="gzip").attrs.update(attributes)
        for name, (axes, values, _) in variables.items():
            for number, axis in enumerate(axes.split()):
                if axis not in file:
                    bare = file.create_dataset(axis, np.shape(values)[number : number + 1], "f4")
                    bare.make_scale("This is a netCDF dimension but not a netCDF variable.")
                if axis != name:
                    file[name].dims[number].attach_scale(file[axis])
    return path


def zarr_store(path, version=3, options=None, **variables):
    """Write variables as xarray does. `options` are those of the arrays of two axes or more."""
    group = zarr.open_group(path, mode="w", zarr_format=version)
    for name, (axes, values, attributes) in variables.items():
        values, attributes = np.asarray(values), dict(attributes)
        settings = dict(options or {}) if values.ndim > 1 else {}
        if version == 2:
            attributes["_ARRAY_DIMENSIONS"] = axes.split()
            settings["fill_value"] = attributes.pop("_FillValue", None)
        else:
            settings["dimension_names"] = axes.split()
            if isinstance(fill := attributes.get("_FillValue"), float):
                attributes["_FillValue"] = base64.b64encode(struct.pack("<d", fill)).decode()
        group.create_array(name, data=values, attributes=attributes, **settings)
    return path


def cube(path, write=netcdf, depths=DEPTHS):
    return write(path, **MAP, depth=("depth", depths, {"units": "km"}), rho=("depth y x", CUBE, {}))


def section(path):
    time = "twt", 4.0 * np.arange(10), {"units": "ms"}
    return netcdf(
        path,
        distance=("distance", 25.0 * np.arange(12), {"units": "m"}),
        twt=time,
        a=("twt distance", FIELD, {}),
    )


def xyz(x, y, heading="", values=FIELD):
    """The text of a table from the coordinates of the columns and rows, or of every node."""
    x, y = np.meshgrid(x, y) if np.ndim(x) == 1 else (x, y)
    return f"{heading}\n" * bool(heading) + lines(zip(x.ravel(), y.ravel(), values.ravel(), strict=True))


ICGEM = (
    "functional  gravity_anomaly  (a remark)\nunit  mgal\ngapvalue  999.0000\n\n"
    "longitude  latitude  h_over_geoid  gravity_anomaly\n[deg.]  [deg.]  [meter]  [mgal]\nend_of_head ====\n"
) + lines((x, y, 170 + x, 999 if x == y else x - y) for y in (4, 2, 0) for x in (0, 2, 4, 6))

WRITERS = {
    "netcdf cube": cube,
    "netcdf 4 cube": lambda path: cube(path, netcdf_4),
    "netcdf section": section,
    "netcdf mesh": lambda path: netcdf(
        path,
        x=("j i", EAST + NORTH[:, None] % 999 / 9, {}),
        y=("j i", NORTH[:, None] + 0 * EAST, {}),
        z=("j i", FIELD, {}),
    ),
    "uneven xyz": lambda path: path.write_text(xyz(175 + np.arange(12), 1.1 ** np.arange(10), "lon lat z")),
    "icgem": lambda path: path.write_text(ICGEM),
    "text matrix": lambda path: np.savetxt(path, FIELD, "%.2f", ";", header="A title"),
}
